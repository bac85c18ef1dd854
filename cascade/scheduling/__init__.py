"""Jobs placed in time under rules, at least cost. Knows no water and no wind."""
