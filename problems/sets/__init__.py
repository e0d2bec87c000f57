"""Polytopes and sets of matrices, with the LPs behind them."""
