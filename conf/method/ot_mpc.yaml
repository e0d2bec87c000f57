_target_: methods.OTMPC
horizon: 3  # N, or the largest N if it is variable; auto takes the shortest
variable_horizon: false
horizon_rule: shortest  # shortest, cheapest
form: compact  # compact, vertex
varying_model: false
feedback: true
max_constraints: 500000
