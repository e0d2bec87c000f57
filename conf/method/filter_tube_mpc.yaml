_target_: methods.FilterTubeMPC
horizon: null  # N, or the largest N if it is variable; null takes the plant's, auto the shortest
variable_horizon: false
horizon_rule: shortest  # shortest, cheapest
form: compact  # compact, vertex, bounded
max_constraints: 100000
