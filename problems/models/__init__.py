"""The parts of a plant: its true model, the uncertainty that covers it, and its coordinates."""
