_target_: harness.experiments.solve.Solve
states: null  # a file or a list; by default the plant's x0
line: null    # instead, this many states from x0 to its mirror image in the setpoint
budget: null  # seconds, after which the remaining states are `timeout`
table: null  # the sheet or variable of states, if the file holds several lists
