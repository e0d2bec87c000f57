"""Running a case in a process of its own, and knowing when it must run again."""
