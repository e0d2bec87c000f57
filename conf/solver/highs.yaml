name: highs
time_limit: 60  # seconds for one call
