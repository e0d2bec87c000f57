_target_: problems.load_plant
path: ???      # a .yaml, .json, .mat, .npz, .npy or .xlsx file
variables: {}  # the variable that holds a key, as in problem.variables.A=Ad
# These add to the file's keys, or replace them. Any other key takes a plus: +problem.dA=0.01
x_max: null
x_min: null
u_max: null
u_min: null
w_max: null
x0: null
x_ref: null
time: null
dt: null
