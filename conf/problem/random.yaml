_target_: problems.random_plant
seed: 0
states: 2
inputs: 1
severity: 0.4  # the small-gain radius of the LQR gain
w_max: 0
radius: null  # the nominal spectral radius; null draws it from 0.9 to 1.2
uncertain: null  # how many entries of [A B]; null for all
