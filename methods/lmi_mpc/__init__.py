"""LMI MPC (Kothare, Balakrishnan and Morari 1996)."""
