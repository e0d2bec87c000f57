"""The Hydra config groups. This file makes them a package that ships in the wheel."""
