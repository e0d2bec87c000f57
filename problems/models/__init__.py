"""The true model as its user wrote it, and a cover of it that a controller can work with."""
