"""The shapes in which tables hold series and curves, one in each module."""
