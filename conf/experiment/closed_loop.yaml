_target_: harness.experiments.closed_loop.ClosedLoop
runs: 100
steps: null     # by default three times the plant's horizon
plants: random  # random, corner, adversary, all three; or varying
start: auto     # auto, x0, sample, edge, or a state
only: null      # replay one run, or a list of runs
until: null     # stop once so many runs are complete
budget: null    # seconds, after which no further run is begun
