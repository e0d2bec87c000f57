_target_: problems.triple_integrator
