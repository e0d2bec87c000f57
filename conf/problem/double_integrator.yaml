_target_: problems.double_integrator
printed_terminal: false  # the set as printed, which is not invariant
