"""What any C export shares: the QP, the interface, writing C, and compiling it."""
