_target_: problems.physical
model: cart  # one of those in docs/plants.md
