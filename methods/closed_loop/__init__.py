"""What every closed loop shares: its rule, its recovery, and the coordinates of its user."""
