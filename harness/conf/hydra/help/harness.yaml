app_name: harness
header: A benchmark for robust MPC of uncertain linear plants.
footer: >-
  To see a case's settings without running it, add --cfg job. Any of them is set as key=value,
  such as method.horizon=5.
template: |
  ${hydra.help.header}

  Choices (the defaults are im_mpc, leslie, closed_loop and auto):

  $APP_CONFIG_GROUPS
  Experiments:

    closed_loop  simulate plants within the bounds, and audit the method's guarantees
    solve        solve at given states
    coverage     the feasible share of a grid or of samples
    domain       the feasible region itself

  Examples:

    robust-mpc run method=im_mpc problem=leslie
    robust-mpc run method=pt_mpc problem=double_integrator experiment=domain
    robust-mpc run problem=chen design.gain=tuned method=im_mpc_facet experiment.plants=all
    robust-mpc run problem=file problem.path=plant.yaml experiment=solve experiment.states=states.csv out=run1
    robust-mpc run problem=data problem.path=log.csv problem.w_max=0.01 problem.x_max=5 problem.u_max=1
    robust-mpc run -m method=im_mpc,pt_mpc,ot_mpc problem=chen problem.delta=0.1,0.2,0.3 experiment=coverage out=run2
    robust-mpc run -m hydra/launcher=joblib problem=random 'problem.seed=range(20)' experiment=coverage

  Other commands:

    robust-mpc report run2   tables, figures and an HTML page
    robust-mpc paper         the figures of the IM-MPC paper
    robust-mpc leaderboard   every method on every plant

  `python -m harness` is the same as `robust-mpc run`, and `python -m harness.report` as
  `robust-mpc report`. So `python -m harness -m ...` is a sweep too.

  ${hydra.help.footer}
