"""Maintenance on a river: jobs and rules, the three objectives, cycles, and the availability factor."""
