_target_: harness.experiments.coverage.Coverage
samples: 200
grid: null         # points per axis, such as 10 or [30,10]; replaces the samples
over: constraints  # constraints, invariant
volume_step: null  # stop the invariant set's iteration early
scale: 1           # shrink the set toward the setpoint
ceiling: false     # also find the states from which no controller can keep the limits
budget: null       # seconds, after which no further sample is tried
