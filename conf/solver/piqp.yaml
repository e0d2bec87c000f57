name: piqp
time_limit: 60  # seconds for one call
