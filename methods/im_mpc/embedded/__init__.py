"""IM-MPC in C: the solver in c/, the numbers that it needs, and `solver=c`."""
