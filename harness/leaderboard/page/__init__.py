"""From a board to what a reader sees: its page, its figure and its tables."""
