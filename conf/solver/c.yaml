name: c
max_iterations: null  # of one call; by default from the size of a plan
max_cuts: null        # the places in the cut table; by default it cannot fill
precision: double     # or single, for tracking_mpc
