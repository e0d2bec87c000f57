"""IM-MPC in C: the source that `harness.codegen` exports, and that `solver=c` builds and calls."""
