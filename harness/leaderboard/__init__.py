"""Every method on every built-in plant and on random ones, with one certified design each."""
