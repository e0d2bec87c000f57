defaults:
  - method: im_mpc
  - problem: leslie
  - experiment: closed_loop
  - solver: auto
  - _self_
  - override hydra/help: harness
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

design:
  gain: auto        # auto, lqr, gentle, place, lmi, search, tuned, or a matrix K with u = Kx
  terminal: auto    # auto, given, maximal, parallelotope, small_gain, control_invariant, none
  rows: null        # the most rows of a designed terminal set
  poles: null       # for gain=place
  evaluations: 120  # for gain=tuned
seed: 0

out: ${oc.env:HARNESS_OUT}  # by default a folder in results/runs/, named after the command
rerun: failed               # failed: failed and changed cases; changed: only those; all
limits:                     # of one case
  seconds: 3600
  memory_gb: 8

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${out}/hydra
    subdir: .
  job:
    name: harness
  callbacks:
    leave_time:
      _target_: harness.commands.job.LeaveTime
    forget_configs:
      _target_: harness.commands.job.ForgetConfigs
