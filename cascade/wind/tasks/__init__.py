"""Repair tasks at one wind farm."""
