"""The water in a river and what its stations make of it. Every solver and every result goes through these."""
