"""Recurring service across wind sites."""
