# The paper's experiments, with the settings that it states or that its authors released.
# A curve is `python -m harness -m` with `shared` and its own line; `quick` follows in a quick run.

domains:
  shared: problem=double_integrator problem.printed_terminal=true experiment=coverage experiment.grid=[30,10]
  quick: experiment.grid=[15,5]
  curves:
    IM-MPC, N ≤ 25: method=im_mpc
    SLS-MPC, N ≤ 25: method=sls_mpc method.variable_horizon=true
    PT-MPC, N ≤ 25: method=pt_mpc method.variable_horizon=true
    OT-MPC, N = 3: method=ot_mpc

coverage:
  shared: >-
    problem=chen problem.delta=0.05,0.1,0.15,0.2,0.25,0.3,0.35,0.4,0.45,0.5,0.55,0.6
    experiment=coverage experiment.grid=10 experiment.over=invariant experiment.volume_step=0.01
  quick: problem.delta=0.1,0.35,0.6
  curves:
    IM-MPC, N ≤ 10: method=im_mpc
    SLS-MPC, N = 3: method=sls_mpc method.horizon=3
    SLS-MPC, N = 10: method=sls_mpc
    PT-MPC, N = 3: method=pt_mpc method.horizon=3
    PT-MPC, N = 10: method=pt_mpc
    OT-MPC, N = 3: method=ot_mpc

scaling:
  timed: true
  shared: >-
    problem=leslie problem.uncertain=range(1,15) experiment=solve experiment.line=21
    experiment.budget=15 solver=clarabel solver.time_limit=20
  quick: problem.uncertain=1,5,14 experiment.budget=1 solver.time_limit=4
  curves:
    IM-MPC: method=im_mpc
    IM-MPC, fast path: method=im_mpc solver=daqp
    SLS-MPC, vertex: method=sls_mpc method.form=vertex
    SLS-MPC, compact: method=sls_mpc
    PT-MPC, vertex: method=pt_mpc method.form=vertex
    PT-MPC, compact: method=pt_mpc

trajectories:
  shared: problem=leslie experiment=closed_loop experiment.runs=50 experiment.steps=11
  quick: experiment.runs=10
  curves:
    IM-MPC: method=im_mpc method.cost=l1
