"""What a continuous plant does between its samples. See docs/between-samples.md."""
