"""What is proven about a gain and a terminal set: stability, invariance, and the certificate."""
