"""Every tolerance that decides a status or a verdict.

They apply to constraint rows of unit length, in units in which the plant is well scaled.
"""

FEASIBILITY = 1e-6
"""A state is feasible if relaxing the rows of X, U and X_f by this much admits a plan."""

SLACKS = (0.0, 1e-8, 1e-7, FEASIBILITY)
"""Relaxations tried in turn, so that a plan uses no more of FEASIBILITY than it needs."""

RESIDUAL = 1e-7
"""The most by which a solver's point may break a row and still count as solved."""

SOLVER = 1e-9
"""The accuracy asked of every solver."""

PLAN_RADIUS = 1e6
"""A proof of infeasibility must exclude every plan with a norm below this."""

COST_TIE = 1e-7
"""Costs closer than this tie, and the shorter horizon wins."""

AUDIT = 1e-5
"""A closed loop breaks a claim if it misses it by more than this."""

GEOMETRY = 1e-9
"""Slack in checks of inclusion and invariance, and the width below which a set is flat."""

DESIGN_MARGIN = 1e-7
"""Designed sets contract by this share, which keeps rounding on the safe side."""

GRID = 1e-8
"""A grid point this close to a set belongs to it."""
