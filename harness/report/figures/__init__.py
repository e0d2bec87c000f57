"""The figures. Each is a `Drawing`, which goes into a file or onto a user's axes."""
