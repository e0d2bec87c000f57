"""The bank: IM-MPC with the problem's own design, and further members behind it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from methods.convex.planner import StatePlanner
from methods.convex.units import Scaler
from methods.feasible_set import FeasibleSet
from methods.im_mpc.bank.planner import BankPlanner
from methods.im_mpc.bank.selection import Choice, further_members
from methods.im_mpc.controller import IMMPC
from methods.result import Guarantees, Result, Size
from problems import InputError, Problem
from problems.arrays import as_integer

MAX_MEMBERS = 8


@dataclass(eq=False, kw_only=True)
class IMMPCBank(IMMPC):
    """Plan with the first of several designs that has a plan. The first is the problem's own.

    The others are chosen offline, for the states that those before them miss. Each is IM-MPC with
    a gain and a terminal set of its own, and one horizon that counts down.

    Attributes:
        members: The most designs, the problem's own included. Only those that pay are kept.

    Example:
        >>> from methods import IMMPCBank
        >>> from problems import design, make_plant
        >>> problem = design(make_plant(A=1.1, dA=0.1, B=1, x_max=4, u_max=1))
        >>> len(IMMPCBank(problem, members=2, samples=0).designs) <= 2
        True
    """

    chooses_design = True

    tightening: str = "facet"
    members: int = 4

    def check_options(self) -> None:
        super().check_options()
        if as_integer("members", self.members, 1, MAX_MEMBERS) > 1 and not self.variable_horizon:
            raise InputError("variable_horizon: a bank's first member needs it; or give members=1")
        self._further: list[IMMPC] = []

    def work_offline(self) -> None:
        for member in map(self._member, self._choices):
            rows = _total_size([*self._members, member]).constraints
            if member.guarantees.constraints and rows <= self.max_constraints:
                self._further.append(member)
        super().work_offline()

    @property
    def designs(self) -> list[Problem]:
        """The gain and the terminal set of each member, as a problem around the origin."""
        return [member.problem.regulated for member in self._members]

    @property
    def guarantees(self) -> Guarantees:
        if not self._further:
            return super().guarantees
        note = "the member that made the last plan has another, and each keeps the limits"
        return Guarantees(constraints=True, feasibility=True, note=note)

    @property
    def ends_on_gain(self) -> bool:
        return not self._further and super().ends_on_gain

    def arrival_bound(self, first: Result) -> int | None:
        return None if self._further else super().arrival_bound(first)

    @property
    def size(self) -> Size | None:
        """Of all members together."""
        return _total_size(self._members)

    def feasible_sets(self) -> list[FeasibleSet] | None:
        sets = super().feasible_sets()
        return sets and sets + [each for m in self._further for each in m.feasible_sets() or []]

    def prepare(self, closed_loop: bool = False) -> None:
        super().prepare(closed_loop)
        for member in self._further:
            member.prepare(closed_loop)

    @cached_property
    def _choices(self) -> list[Choice]:
        """There are none where the first member has no guarantee, since a loop may end with it."""
        count = self.members - 1 if super().guarantees.constraints else 0
        return further_members(self.problem, self.tightening, self._moves, count)

    def _member(self, choice: Choice) -> IMMPC:
        moves = min(choice.horizon, self._moves)
        return _Member(
            choice.problem,
            owner=self.problem,
            horizon=moves,
            tail=choice.horizon - moves,
            variable_horizon=False,
            solver="daqp" if self._asked.name == "c" else self._asked,
            max_constraints=self.max_constraints,
            tightening=self.tightening,
            cost=self.cost,
            gamma=self.gamma,
            samples=self.samples,
        )

    @property
    def _members(self) -> Sequence[IMMPC]:
        return [self, *self._further]

    @property
    def _answering(self) -> StatePlanner:
        if not self._further:
            return self._planner
        return BankPlanner([member._planner for member in self._members])

    def _at_horizon(self, horizon: int, **options: Any) -> Self:
        """`horizon=auto` goes by the first member."""
        return super()._at_horizon(horizon, members=1, **options)

    def _with(self, **options: Any) -> Self:
        """Keep the members that were chosen."""
        vars(twin := copy(self)).update(options)
        twin.__post_init__()
        return twin


@dataclass(eq=False, kw_only=True)
class _Member(IMMPC):
    """A design of the `owner`'s regulated problem. It shares that one's units and its actuator."""

    owner: Problem = field(repr=False)

    def _make_scaler(self) -> Scaler:
        return Scaler(self.owner, self.problem)


def _total_size(members: Sequence[IMMPC]) -> Size:
    return Size.total(*(member.count(member.horizons[-1]) for member in members))
