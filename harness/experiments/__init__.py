"""The experiments. Each measures one controller, and none knows which method it is."""
