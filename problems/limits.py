"""Limits on users' input. Anything past one is refused before work starts."""

MAX_STATES = 200
MAX_INPUTS = 200
MAX_HORIZON = 100
MAX_SET_ROWS = 20_000
MAX_MAGNITUDE = 1e15
