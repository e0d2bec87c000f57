# A case is `robust-mpc run` with a plant of plants.yaml, a design, an entrant and a stage.

# Each entrant has the rule for the horizon that gives it its whole domain. A tube that closes, and
# nominal MPC, lose nothing at the longest horizon. The others take any up to the plant's.
#   smaller  is tried in turn while the program is too large
#   cost     makes it minimise the plant's Q and R in the runs that are compared
#   untimed  saves offline work that changes no answer
entrants:
  im_mpc:
    line: method=im_mpc
    untimed: method.samples=0
  im_mpc_facet:
    line: method=im_mpc_facet
    untimed: method.samples=0
    cost: method.cost=lq
  im_mpc_bank:
    line: method=im_mpc_bank
    untimed: method.samples=0
    cost: method.cost=lq
  sls_mpc:
    line: method=sls_mpc method.variable_horizon=true method.max_constraints=40000
    smaller: &bounded [method.form=bounded, method.form=bounded method.horizon=5]
    cost: method.variable_horizon=false
  filter_tube_mpc:
    line: method=filter_tube_mpc method.max_constraints=40000
    smaller: *bounded
  configuration_tube_mpc:
    line: method=configuration_tube_mpc method.max_constraints=40000
    smaller: &shorter [method.horizon=5]
  vertex_tube_mpc:
    line: method=vertex_tube_mpc method.max_constraints=40000
    smaller: *shorter
  pt_mpc:
    line: method=pt_mpc method.max_constraints=40000
    smaller: [method.form=affine, method.form=affine method.horizon=5]
  homothetic_tube_mpc:
    line: method=homothetic_tube_mpc method.max_constraints=40000
    smaller: *shorter
  scalar_tube_mpc:
    line: method=scalar_tube_mpc method.variable_horizon=true method.max_constraints=40000
    smaller: *shorter
    cost: method.horizon_rule=cheapest
  ot_mpc:
    line: >-
      method=ot_mpc method.variable_horizon=true method.horizon=null method.varying_model=true
      method.max_constraints=40000
    smaller: [method.horizon=5, method.horizon=3]
    cost: method.horizon_rule=cheapest
  lumped_mpc:
    line: method=lumped_mpc method.variable_horizon=true method.max_constraints=40000
    smaller: *shorter
    cost: method.horizon_rule=cheapest
  tightening_mpc:
    line: method=tightening_mpc method.variable_horizon=true method.max_constraints=40000
    smaller: *shorter
    cost: method.horizon_rule=cheapest
  rigid_tube_mpc:
    line: method=rigid_tube_mpc method.max_constraints=40000
    smaller: *shorter
  lmi_mpc:
    line: method=lmi_mpc
  tracking_mpc:  # As a regulator: it reads the exact state, and its target is the setpoint.
    line: method=tracking_mpc
  nominal_mpc:
    line: method=nominal_mpc
reference: im_mpc_facet  # costs and the ranking's figure are paired with it
nominal: nominal_mpc     # tells what the horizon loses from what the uncertainty does
common_solver: clarabel

# The tuned track tries these in turn, after the plant's own design. {rows} is four for each state,
# or above six states two.
designs:
  control invariant: design.terminal=control_invariant
  few rows: design.rows={rows}
  gentle: design.gain=gentle
  searched: design.gain=search

limits: limits.seconds=120 solver.time_limit=20
stages:  # A budget is in seconds.
  survey: >-
    method=nominal_mpc method.horizon=1 experiment=coverage experiment.samples=410
    experiment.ceiling=true limits.seconds=3600
  trial: experiment=coverage experiment.samples=40 experiment.budget=0.7 seed=1
  coverage: experiment=coverage experiment.samples=410 experiment.budget=6
  audit: >-  # The runs against the adversary and the corners, which follow each random one.
    experiment.start=edge experiment.plants=all experiment.runs=9 experiment.only=[2,1,5,4,8,7]
    experiment.steps=12 experiment.budget=1
  cost: >-
    experiment.start=sample experiment.runs=150 experiment.steps=12 experiment.until=30
    experiment.budget=12
  time: experiment=coverage experiment.samples=15 experiment.budget=0.3

quick:
  plants: [chen, room, unstable_1]
  designs: [control invariant]
  stages:
    survey: experiment.samples=100
    trial: experiment.samples=20 experiment.budget=0.3
    coverage: experiment.samples=100 experiment.budget=1.5
    audit: experiment.budget=0.2
    cost: experiment.budget=2
    time: experiment.budget=0.2
