app_name: harness
header: A benchmark for robust MPC of linear plants with interval matrices.
footer: >-
  To see a case's settings without running it, add --cfg job. Any of them is set as key=value,
  such as method.horizon=5.
template: |
  ${hydra.help.header}

  Choices (the defaults are im_mpc, leslie, closed_loop and auto):

  $APP_CONFIG_GROUPS
  Experiments:

    closed_loop  simulate plants from the interval set, and audit the method's guarantees
    solve        solve at given states
    coverage     the feasible share of a grid or of samples
    domain       the feasible region itself

  Examples:

    python -m harness method=im_mpc problem=leslie
    python -m harness method=pt_mpc problem=double_integrator experiment=domain
    python -m harness problem=chen design.gain=tuned method=im_mpc_facet experiment.plants=all
    python -m harness problem=file problem.path=plant.yaml experiment=solve experiment.states=states.csv out=run1
    python -m harness problem=data problem.path=log.csv problem.w_max=0.01 problem.x_max=5 problem.u_max=1
    python -m harness -m method=im_mpc,pt_mpc,ot_mpc problem=chen problem.delta=0.1,0.2,0.3 experiment=coverage out=run2
    python -m harness -m hydra/launcher=joblib problem=random 'problem.seed=range(20)' experiment=coverage

  Other commands:

    python -m harness.report run2   tables, figures and an HTML page
    python -m harness.paper         the figures of the IM-MPC paper
    python -m harness.leaderboard   every method on every plant

  ${hydra.help.footer}
