"""Every method on every plant of a fixed list, against the most that any controller could cover."""
