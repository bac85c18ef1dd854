"""From a file or an object to a grid of cells."""
