"""Compiled steps: one period's decision, and runs through a horizon."""
