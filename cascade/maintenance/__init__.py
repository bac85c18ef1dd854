"""Maintenance on a river: its jobs, rules and cycles as a scheduling problem, and the search for dates."""
