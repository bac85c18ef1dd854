"""Rivers: stations, limits, physics, and the solvers that find the water levels."""
