_target_: harness.experiments.domain.Domain
rays: 100     # unless the plant has two states
samples: 500  # for a method that offers only `solve`
