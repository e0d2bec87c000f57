"""The command line: its arguments, Hydra's jobs, progress and exit statuses."""
