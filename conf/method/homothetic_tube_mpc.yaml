_target_: methods.HomotheticTubeMPC
horizon: null  # N, or the largest N if it is variable; null takes the plant's, auto the shortest
variable_horizon: false
horizon_rule: shortest  # shortest, cheapest
form: compact  # compact, vertex
section: terminal  # terminal, minimal, invariant, contractive
max_constraints: 100000
