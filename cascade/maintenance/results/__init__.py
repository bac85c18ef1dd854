"""Schedules, their reasons and their ratings as parts of a result."""
