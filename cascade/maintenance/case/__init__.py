"""A river case with its jobs, rules and cycle, and how they are read."""
