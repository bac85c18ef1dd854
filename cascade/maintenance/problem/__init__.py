"""A horizon's jobs, rules and aims as an outage problem."""
