"""What a water plan delivers and misses, as a result."""
