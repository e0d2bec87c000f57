"""From overrides to stored cases: composing them with Hydra, and running them here or elsewhere."""
