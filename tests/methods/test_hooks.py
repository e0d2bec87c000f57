"""What the manual promises to those who write a `ConvexMPC`."""

from dataclasses import dataclass

import cvxpy as cp
import pytest

from methods import ConvexMPC, Formulation, NominalMPC, Size, Status
from problems import double_integrator


@dataclass(eq=False, kw_only=True)
class Careful(ConvexMPC):
    def work_offline(self):
        self.margin, self.times = 0.1, getattr(self, "times", 0) + 1

    def formulate(self, x, horizon):
        p, v = self.scaled, cp.Variable(1)
        limits = [p.U.A @ v + self.margin - p.U.b]
        return Formulation(cost=cp.sum_squares(v - p.K @ x), u=v, limits=limits)


class Broadcasting(ConvexMPC):
    def formulate(self, x, horizon):
        p = self.scaled
        v, z = cp.Variable((horizon, p.m)), cp.Variable((horizon + 1, p.n))
        return Formulation(
            cost=cp.sum_squares(z) + cp.sum_squares(v),
            u=v[0],
            limits=[v @ p.U.A.T - p.U.b],
            constraints=[z[0] == x, z[1:] == z[:-1] @ p.A.T + v @ p.B.T],
        )


def test_the_offline_work_is_done_once_and_before_any_formulation():
    controller = Careful(double_integrator())
    assert controller.solve([-10, -10]).u == pytest.approx([2 - 0.1])
    assert (controller.size, controller.times) == (Size(1, 2), 1)


def test_a_size_in_closed_form_refuses_a_program_before_the_offline_work():
    class Costly(NominalMPC):
        def work_offline(self):
            raise AssertionError

    controller = Costly(double_integrator(), max_constraints=1)
    assert controller.solve([0, 0]).status == Status.TOO_LARGE


@pytest.mark.filterwarnings("error")
def test_a_formulation_may_broadcast():
    assert Broadcasting(double_integrator(), horizon=5).solve([-10, -10]).u == pytest.approx([2])
