"""The tube controller: u = Kx + c, with sections {Vx ≤ α_k} that hold every trajectory."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, solve_discrete_lyapunov

from methods.baseline import Baseline
from methods.convex.program import Formulation
from methods.pt_mpc.sections import Shape
from methods.result import Guarantees, Size, Status
from problems import DesignError, Polytope, tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import box_corners, sign_patterns, spectral_radius, square_root
from problems.stability import corner_models


@dataclass(eq=False, kw_only=True)
class PTMPC(Baseline):
    """Polytopic tube MPC, with sections shaped like the terminal set.

    If that set is a parallelotope, this is the low-complexity variant.
    """

    @cached_property
    def _shape(self) -> Shape:
        return Shape.of(self.scaled.terminal)

    @cached_property
    def _encodings(self) -> dict[str, Size]:
        """The size, for one step, of each exact way to say that a section maps into the next."""
        problem, V = self.scaled, self._shape.terminal.A
        if self.form == "vertex" or not problem.uncertainty.is_entrywise:
            signals = len(problem.uncertainty.unlisted.V)
            rows = len(V) * problem.uncertainty.n_corners + 2 * signals
            return {"model corners": Size(signals, rows)}
        if self._shape.W is None:
            seen = (V != 0) @ np.count_nonzero(problem.D, axis=1)
            return {"row corners": Size(0, sum(2 ** int(entries) for entries in seen))}
        columns = np.count_nonzero(abs(V) @ problem.D, axis=1)
        absolute = 2**problem.n * int(problem.D.any(axis=0).sum())
        return {
            "column signs": Size(0, sum(2 ** int(count) for count in columns)),
            "tube corners": Size(absolute, 2**problem.n * len(V) + 2 * absolute),
        }

    @cached_property
    def encoding(self) -> str:
        """The smallest of the encodings that the form and the terminal set allow."""
        return min(self._encodings, key=lambda name: self._encodings[name].constraints)

    def work_offline(self) -> None:
        problem, shape = self.scaled, self._shape
        if spectral_radius(problem.closed_loop) >= 1:
            raise DesignError("the tube's cost needs a gain that stabilises the nominal model")
        self._H_x = shape.multipliers(problem.X.A)
        self._H_u = shape.multipliers(problem.U.A @ problem.K)
        rest = problem.uncertainty.unlisted
        self._noise, self._on_signals = rest.noise(shape.terminal.A), rest.gain(shape.terminal.A)
        self._signals = np.vstack([rest.V, -rest.V])
        self._H_signals = shape.multipliers(self._signals @ problem.M)
        if self.encoding != "tube corners":
            images = [self._images(row) for row in shape.terminal.A]
            self._facet = np.repeat(np.arange(len(images)), [len(rows) for rows in images])
            stacked = np.vstack(images)
            self._H = sp.csr_array(shape.multipliers(stacked @ problem.M))
            self._on_c = sp.csr_array(stacked[:, problem.n :])

    def _images(self, row: Vector) -> Matrix:
        """Return row·[A_j B_j] for as many model corners j as the encoding needs."""
        model = self.scaled.model
        if self.encoding == "model corners":
            return row @ corner_models(self.scaled)
        if self.encoding == "row corners":
            return row @ model.centre + row @ box_corners(model.radius * (row != 0)[:, None])
        return row @ model.centre + box_corners(abs(row) @ model.radius)

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, terminal, steps = self.scaled, self._shape.terminal, np.ones(horizon)
        alpha, c = cp.Variable((len(terminal), horizon + 1)), cp.Variable((problem.m, horizon))
        s = cp.Variable(problem.n)
        now, room = alpha[:, :-1], alpha[:, 1:] - np.outer(self._noise, steps)
        constraints = [terminal.A @ x <= alpha[:, 0], terminal.A @ s <= alpha[:, 0]]
        if len(self._signals):
            # What the corners leave out grows with signals, each bounded over the whole section.
            sizes = cp.Variable((len(self._signals) // 2, horizon))
            reach = self._H_signals @ now + self._signals[:, problem.n :] @ c
            constraints.append(reach <= cp.vstack([sizes, sizes]))
            room -= self._on_signals @ sizes
        if self.encoding == "tube corners":
            propagation = self._from_corners(now, c, room)
        else:
            propagation = self._H @ now + self._on_c @ c <= room[self._facet]
        limits = [alpha[:, -1] - terminal.b]
        if len(problem.X):
            limits.append(self._H_x @ now - np.outer(problem.X.b, steps))
        if len(problem.U):
            limits.append(self._H_u @ now + problem.U.A @ c - np.outer(problem.U.b, steps))
        return Formulation(
            cost=cp.sum_squares(self._cost_root(horizon) @ cp.hstack([s, cp.vec(c, order="F")])),
            u=problem.K @ x + c[:, 0],
            limits=limits,
            constraints=[*constraints, propagation],
            plan={"c": c, "alpha": alpha},
        )

    def _from_corners(
        self, now: cp.Expression, c: cp.Expression, room: cp.Expression
    ) -> cp.Constraint:
        """Map each corner of each section, with the exact worst case of the model at that point."""
        problem, V, horizon = self.scaled, self._shape.terminal.A, c.shape[1]
        picks = [
            np.hstack([np.diag(e > 0), -1.0 * np.diag(e < 0)]) for e in sign_patterns(problem.n)
        ]
        states = cp.hstack([self._shape.W @ pick @ now for pick in picks])
        step = np.tile(np.arange(horizon), len(picks))
        pairs = cp.vstack([states, problem.K @ states + c[:, step]])
        reach, uncertain = V @ problem.model.centre @ pairs, np.flatnonzero(problem.D.any(axis=0))
        if len(uncertain):
            reach += abs(V) @ problem.D[:, uncertain] @ cp.abs(pairs[uncertain])
        return reach <= room[:, step]

    def _cost_root(self, horizon: int) -> Matrix:
        """Return a root of the nominal infinite-horizon cost, as a form in [s; c_0; ...]."""
        problem, moves = self.scaled, self.scaled.m * horizon
        first = np.eye(problem.m, moves)
        shift = block_diag(problem.closed_loop, np.eye(moves, k=problem.m))
        shift[: problem.n, problem.n :] = problem.B @ first
        output = np.hstack([problem.M, np.vstack([np.zeros((problem.n, moves)), first])])
        stage = output.T @ block_diag(problem.Q, problem.R) @ output
        return square_root(solve_discrete_lyapunov(shift.T, stage))

    def count(self, horizon: int) -> Size:
        problem, facets = self.scaled, len(self.scaled.terminal)
        step = self._encodings[self.encoding]
        variables = problem.n + facets + horizon * (facets + problem.m + step.variables)
        return Size(
            variables, 3 * facets + horizon * (len(problem.X) + len(problem.U) + step.constraints)
        )

    def is_dead_end(self, x: Vector, horizon: int) -> bool:
        """An invariant terminal set extends any tube, so the longest horizon decides for all."""
        return (
            horizon == 1
            and self.guarantees.feasibility
            and not self.shrinks
            and self.search(x, self.horizons[-1:]).status == Status.INFEASIBLE
        )

    @cached_property
    def shrinks(self) -> bool:
        """Whether the terminal set is invariant, but not by the tube's bound on the rest."""
        if self._refusal or not len(self._signals) or not self.problem.certificate.certified:
            return False
        return not self._closes

    @cached_property
    def _closes(self) -> bool:
        """Whether the terminal set is a section that maps into itself."""
        alpha = self._shape.terminal.b
        sizes = np.maximum(*np.split(self._H_signals @ alpha, 2))
        room = alpha - self._noise - self._on_signals @ sizes
        return bool((self._H @ alpha <= room[self._facet]).all())

    @property
    def guarantees(self) -> Guarantees:
        # With the least multipliers, Hα_f is the exact support of the terminal set. So the
        # book's conditions on H say just that this set is invariant and admissible under K.
        certificate = self.problem.certificate
        if not (certificate.invariant and certificate.admissible):
            return Guarantees(note=f"no claim, since {certificate.reason}")
        if self.shrinks:
            return Guarantees(True, True, True, note="the tail of each tube is a shorter tube")
        if not self._refusal and len(self._signals) and not self._closes:
            return Guarantees(note=f"no claim, since {certificate.reason}")
        return Guarantees(
            True, True, note="the shifted tube, closed by the terminal set, is a tube"
        )

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return self.scaled.K @ x + plan["c"][:, len(past)]

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        """Return the box around each section. One that is a point is widened by rounding error."""
        V, widened = self._shape.terminal.A, plan["alpha"].T + tolerances.RESIDUAL
        lower, upper = np.stack([Polytope(V, alpha).bounds for alpha in widened], axis=1)
        return lower, upper
