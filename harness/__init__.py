"""Measuring: the command line, the experiments, the result store, and the reports."""

__all__: list[str] = []
