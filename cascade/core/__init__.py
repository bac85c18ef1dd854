"""What all other packages share: time grids, weights, errors, result tables, compilation and threads."""
