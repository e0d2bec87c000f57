"""SLS-MPC (Chen, Preciado, Morari and Matni 2024), in parts that other methods share."""
