"""Check a river case against the records of how it was run, and fit it to them."""
