"""A user's method, written against db485ed with every hook. Do not edit it to make a test pass."""

from dataclasses import dataclass

import cvxpy as cp

from methods import ConvexMPC, Formulation, Guarantees
from problems import InputError


@dataclass(eq=False, kw_only=True)
class OldMPC(ConvexMPC):
    """Nominal MPC that counts its horizon down, and notes which hooks were called."""

    margin: float = 0.1

    def check_options(self):
        super().check_options()
        if not 0 <= self.margin < 1:
            raise InputError("margin: expected a share")
        self.called = {"check_options"}

    def work_offline(self):
        self.room = (1 - self.margin) * self.scaled.X.b[None]

    def count(self, horizon):
        self.called.add("count")
        self.work_offline()
        return super().count(horizon)

    def formulate(self, x, horizon):
        p = self.scaled
        z, v = cp.Variable((horizon + 1, p.n)), cp.Variable((horizon, p.m))
        return Formulation(
            cost=cp.sum_squares(z) + cp.sum_squares(v),
            u=v[0],
            constraints=[z[0] == x, z[1:] == z[:-1] @ p.A.T + v @ p.B.T],
            limits=[
                p.X.A @ x - p.X.b,
                z[1:] @ p.X.A.T - self.room,
                v @ p.U.A.T - p.U.b[None],
                p.terminal.A @ z[-1] - p.terminal.b,
            ],
            plan={"v": v},
        )

    @property
    def shrinks(self):
        return True

    @property
    def guarantees(self):
        return self.if_terminal_holds(Guarantees(arrival=True))

    def can_beat(self, horizon, cost):
        self.called.add("can_beat")
        return False

    def is_dead_end(self, x, horizon):
        self.called.add("is_dead_end")
        return False

    def backup(self, plan, past, x):
        self.called.add("backup")
        return plan["v"][len(past)]
