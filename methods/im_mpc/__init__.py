"""Interval-matrix MPC (Quartullo, Garulli and Leomanni 2026)."""
