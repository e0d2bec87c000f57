_target_: methods.TrackingMPC
horizon: null  # the moves of a plan; null takes the plant's, and 0 is a reference governor
resolution: 0  # by how much each input that acts may differ from the one returned
