# A case is `python -m harness` with one line each from `plants`, `entrants` and `experiments`.
# Every entrant may choose any horizon up to the plant's, except that pt_mpc has it fixed, as
# published: with a certified terminal set, its longest horizon covers all the shorter ones.

plants:
  leslie: problem=leslie
  double_integrator: problem=double_integrator
  chen: problem=chen design.terminal=maximal
  chain: problem=chain
  kothare: problem=kothare
  lorenzen: problem=lorenzen
random_plants:
  - problem=random problem.uncertain=4 problem.seed=range(0,15)
  - problem=random problem.uncertain=4 problem.seed=range(15,23) problem.w_max=0.02
  - problem=random problem.uncertain=4 problem.seed=range(23,30) problem.states=3 problem.inputs=2

entrants:
  im_mpc: method=im_mpc
  im_mpc_facet: method=im_mpc_facet
  sls_mpc: method=sls_mpc method.variable_horizon=true
  pt_mpc: method=pt_mpc
  ot_mpc: method=ot_mpc method.variable_horizon=true method.horizon=null
  lumped_mpc: method=lumped_mpc method.variable_horizon=true
  nominal_mpc: method=nominal_mpc method.variable_horizon=true
  im_mpc on Clarabel: method=im_mpc solver=clarabel
  im_mpc_facet on Clarabel: method=im_mpc_facet solver=clarabel
  sls_mpc, fixed N: method=sls_mpc
  pt_mpc, variable N: method=pt_mpc method.variable_horizon=true
only:  # entrants that are there for one figure
  im_mpc on Clarabel: coverage
  im_mpc_facet on Clarabel: coverage
  sls_mpc, fixed N: cost
  pt_mpc, variable N: cost
exceptions:  # ot_mpc's offline bounds are too large beyond these; lumped_mpc takes minutes a state
  leslie: {ot_mpc: method.horizon=5}
  chain: {ot_mpc: method.horizon=4, lumped_mpc: method.horizon=6}
cost_reference: im_mpc_facet

experiments:
  coverage: experiment=coverage experiment.samples=50
  cost: experiment.start=sample experiment.runs=8 experiment.steps=25
  audit: experiment.start=edge experiment.plants=all experiment.runs=6 experiment.steps=25
timed: coverage
coverage_sets:  # where most of X is beyond every robust method; Chen's is the paper's grid
  chain: experiment.scale=0.4
  kothare: experiment.scale=0.2
  chen: experiment.over=invariant experiment.volume_step=0.01 experiment.grid=10

quick:
  plants: [chen]
  random_plants: [problem=random problem.uncertain=4 problem.seed=0]
  coverage: experiment.samples=10
  cost: experiment.runs=2
  audit: experiment.runs=3
