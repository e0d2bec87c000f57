"""The built-in plants. docs/plants.md gives the source of each."""
