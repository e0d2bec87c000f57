"""Gains and terminal sets for a plant that lacks them."""
