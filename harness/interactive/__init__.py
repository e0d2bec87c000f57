"""The calls of the Python interface, and what they return."""
