"""Fleet overhauls over decades: load, reliability, the cost of age, and the plan."""
