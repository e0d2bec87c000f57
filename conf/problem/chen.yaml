_target_: problems.chen
delta: 0.4
w_max: 0
