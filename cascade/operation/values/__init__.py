"""The value of stored water, learned from the record."""
