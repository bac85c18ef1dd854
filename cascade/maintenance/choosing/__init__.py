"""The choice of dates: by the MILP, together with the water, for overruns, and over a cycle."""
