# The pages of docs/reference. Each name lists the members that are public.
plants:
  title: Plants
  about: Make a plant from keys, a file, a model or a log. [Plant files](../plant-files.md) lists the keys.
  names:
    problems.make_plant: []
    problems.load_plant: []
    problems.save_plant: []
    problems.from_state_space: []
    problems.plant_from_log: []
    problems.identify: []
    problems.read_states: []
    problems.scale_uncertainty: []
    problems.Plant:
      [n, m, x_ref, u_ref, E, model, D, n_uncertain, is_estimated, window, regulated, as_state]
    problems.InputError: []
built-in-plants:
  title: Built-in plants
  about: Each function returns a plant of the [catalogue](../plants.md), which has their numbers and sources.
  names:
    problems.leslie: []
    problems.double_integrator: []
    problems.chen: []
    problems.kothare: []
    problems.antenna: []
    problems.lorenzen: []
    problems.lorenzen_coupled: []
    problems.lu_cannon: []
    problems.mayne: []
    problems.bujarbaruah: []
    problems.two_masses: []
    problems.kohler: []
    problems.three_vertices: []
    problems.triple_integrator: []
    problems.physical: []
    problems.loop: []
    problems.chain: []
    problems.random_plant: []
design:
  title: Design
  about: Give a plant its gain and its terminal set or observer. [Design](../design.md) explains the rules.
  names:
    problems.design: []
    problems.Problem: [certificate, closed_loop, M, terminal_weight, settles_within]
    problems.Certificate: [certified, holds, verdict]
    methods.tune_gain: []
    problems.control_invariant_set: []
    problems.DesignError: []
    problems.NotApplicable: []
sets:
  title: Sets
  about: Polytopes, their sums, and sets of matrices. [Set algebra](../sets.md) shows them in use.
  names:
    problems.Polytope:
      [dimension, bounds, vertices, volume, centre, is_empty, is_bounded, box, symmetric, hull,
       contains, support, preimage, moved, minimal, normalized, sample, grid]
    problems.MinkowskiSum: [dimension, bounds, is_empty, is_bounded, lifted, contains, support]
    problems.as_polytope: []
    problems.minimal_rpi_set: []
    problems.maximal_rpi_set: []
    problems.IntervalMatrix: [contains, corners, sample, sample_corner, zonotope]
    problems.MatrixZonotope: [box, propagate]
controllers:
  title: Controllers
  about: What every method has, and the bases of [a method of your own](../own-method.md).
  names:
    methods.Controller:
      [guarantees, size, ends_on_gain, solve, step, reset, "on", prepare, io_system, arrival_bound,
       why_no_plan]
    methods.Result: [states, inputs, tube]
    methods.Status: [is_answer]
    methods.Guarantees: [claimed]
    methods.Size: []
    methods.Solver: []
    methods.ConvexMPC:
      [shrinks, formulate, count, check_options, work_offline, can_beat, is_dead_end, backup,
       tube_around]
    methods.Formulation: []
    harness.conformance.ConformanceSuite: [make]
methods:
  title: Methods
  about: Each class takes a problem, and then the `method.*` keys. [Methods](../methods/README.md) says which to choose.
  names:
    methods.TrackingMPC: [step, reset, solve, io_system]
    methods.tracking.tracker.TrackingResult: []
    methods.NominalTrackingMPC: []
    methods.IMMPC: []
    methods.IMMPCBank: [designs]
    methods.SLSMPC: []
    methods.FilterTubeMPC: []
    methods.PTMPC: []
    methods.ConfigurationTubeMPC: []
    methods.VertexTubeMPC: []
    methods.HomotheticTubeMPC: []
    methods.ScalarTubeMPC: []
    methods.RigidTubeMPC: []
    methods.TighteningMPC: []
    methods.OTMPC: []
    methods.LumpedMPC: []
    methods.LMIMPC: []
    methods.NominalMPC: []
harness:
  title: Experiments and export
  about: Measure controllers, draw them, and write them as C. [Experiments](../experiments.md) defines the keys and the figures.
  names:
    harness.simulate: []
    harness.coverage: []
    harness.domain: []
    harness.margin: []
    harness.compare: []
    harness.load_results: []
    harness.plot_plan: []
    harness.export_c: []
    harness.interactive.findings.Findings: [records, summary, plot]
    harness.interactive.findings.Comparison: [records, summary, table, plot]
    harness.report.journal.table.JournalTable: [cells, latex, markdown, save, plot]
