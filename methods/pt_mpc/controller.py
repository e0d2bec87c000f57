"""The tube controller: u = Kx + c, with sections {Vx ≤ α_k} that hold every trajectory."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag, solve_discrete_lyapunov

from methods.convex.program import Formulation
from methods.pt_mpc.affine import Affine, terms
from methods.pt_mpc.sections import Shape
from methods.result import Size
from methods.tubes.error_bound import ErrorBound
from methods.tubes.tube import Tube
from problems import DesignError, Polytope, tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import box_corners, sign_patterns, spectral_radius, square_root
from problems.proofs.stability import corner_models


@dataclass(eq=False, kw_only=True)
class PTMPC(Tube):
    """Polytopic tube MPC, in which each facet of a section moves on its own.

    With a parallelotope for its section, this is the low-complexity variant. With one of the
    published sections it is Tube-D (Lu and Cannon 2019).

    Attributes:
        form: "vertex" has rows for every model corner, and "compact" is its exact equivalent.
            "affine" has multipliers that need no corners, and may cover less.

    Raises:
        NotApplicable: If the section is unbounded, or the form is "affine" for a list of models.

    Example:
        >>> from methods import PTMPC
        >>> from problems import double_integrator
        >>> lower, upper = PTMPC(double_integrator(), horizon=4).solve([-5, 2]).tube
        >>> lower.shape
        (5, 2)
    """

    forms = ("compact", "vertex", "affine")

    @cached_property
    def _shape(self) -> Shape:
        return Shape.of(self._region)

    @cached_property
    def _encodings(self) -> dict[str, Size]:
        """The size, for one step, of each way to say that a section maps into the next."""
        problem, V = self.scaled, self._shape.section.A
        signals = len(problem.uncertainty.unlisted.V)
        if self.form == "affine":
            absolute = signals + sum(map(len, terms(problem, V)))
            return {"affine": Size(absolute, len(V) + 2 * absolute)}
        if self.form == "vertex" or not problem.uncertainty.is_entrywise:
            return {"model corners": ErrorBound.vertex_size(problem.uncertainty, V)}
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
        """The smallest of the encodings that the form and the section allow."""
        return min(self._encodings, key=lambda name: self._encodings[name].constraints)

    def work_offline(self) -> None:
        problem, shape = self.scaled, self._shape
        if spectral_radius(problem.closed_loop) >= 1:
            raise DesignError("the tube's cost needs a gain that stabilises the nominal model")
        self._H_x = shape.multipliers(problem.X.A)
        self._H_u = shape.multipliers(problem.U.A @ problem.K)
        is_terminal = self.section == "terminal"
        self._ending = shape.section if is_terminal else problem.terminal
        self._H_f = np.eye(len(self._ending)) if is_terminal else shape.multipliers(self._ending.A)
        rest = problem.uncertainty.unlisted
        self._noise, self._on_signals = rest.noise(shape.section.A), rest.gain(shape.section.A)
        self._signals = np.vstack([rest.V, -rest.V])
        self._H_signals = shape.multipliers(self._signals @ problem.M)
        if self.encoding == "affine":
            self._affine = Affine.of(problem, shape.section)
        elif self.encoding != "tube corners":
            images = [self._images(row) for row in shape.section.A]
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
        problem, V, steps = self.scaled, self._shape.section.A, np.ones(horizon)
        alpha, c = cp.Variable((len(V), horizon + 1)), cp.Variable((problem.m, horizon))
        s = cp.Variable(problem.n)
        now, room = alpha[:, :-1], alpha[:, 1:] - np.outer(self._noise, steps)
        constraints = [V @ x <= alpha[:, 0], V @ s <= alpha[:, 0]]
        if len(self._signals):
            # What the corners leave out grows with signals, each bounded over the whole section.
            sizes = cp.Variable((len(self._signals) // 2, horizon))
            reach = self._H_signals @ now + self._signals[:, problem.n :] @ c
            constraints.append(reach <= cp.vstack([sizes, sizes]))
            room -= self._on_signals @ sizes
        if self.encoding == "tube corners":
            propagation = self._from_corners(now, c, room)
        elif self.encoding == "affine":
            propagation = self._affine.reach(now, c) <= room
        else:
            propagation = self._H @ now + self._on_c @ c <= room[self._facet]
        limits = [self._H_f @ alpha[:, -1] - self._ending.b]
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
        problem, V, horizon = self.scaled, self._shape.section.A, c.shape[1]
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
        problem, facets = self.scaled, len(self._region)
        own = Size(facets + problem.m, len(problem.X) + len(problem.U))
        steps = Size.total(own, self._encodings[self.encoding]).times(horizon)
        return Size.total(Size(problem.n + facets, 2 * facets + len(problem.terminal)), steps)

    def _can_close(self) -> bool:
        """With the least multipliers, Hα_f is the exact support of the terminal set. The book's
        conditions on H then say just that this set is invariant and admissible under K."""
        if not self._gain_keeps_terminal or (self.form != "affine" and not len(self._signals)):
            return self._gain_keeps_terminal
        alpha = self._shape.section.b
        sizes = np.maximum(*np.split(self._H_signals @ alpha, 2))
        room = alpha - self._noise - self._on_signals @ sizes
        if self.form == "affine":
            return bool((self._affine.at_rest(alpha) <= room).all())
        return bool((self._H @ alpha <= room[self._facet]).all())

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return self.scaled.K @ x + plan["c"][:, len(past)]

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        """Return the box around each section. One that is a point is widened by rounding error."""
        V, widened = self._shape.section.A, plan["alpha"].T + tolerances.RESIDUAL
        lower, upper = np.stack([Polytope(V, alpha).bounds for alpha in widened], axis=1)
        return lower, upper
