"""Tracking MPC in C: the controller in c/, the numbers that it needs, and `solver=c`."""
