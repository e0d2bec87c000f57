"""What no controller can do: the states from which the plant can force a limit to break."""
