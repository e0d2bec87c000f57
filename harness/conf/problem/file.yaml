_target_: problems.load_plant
path: ???  # a .yaml, .json, .mat or .npz file
