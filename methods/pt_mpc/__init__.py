"""Polytopic tube MPC (Kouvaritakis and Cannon 2016, chapter 5)."""
