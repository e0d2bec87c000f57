_target_: methods.LMIMPC
horizon: null  # has no effect, and is here so that one sweep serves all methods
max_constraints: 20000
