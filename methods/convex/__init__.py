"""`ConvexMPC`, and its parts: units, compiled programs, the horizon search, the closed loop."""
