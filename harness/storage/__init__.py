"""Cases and their results on disk, and the files that are derived from them."""
