"""Solve normal equations in which each unknown is tied only to those near it.

LAPACK would be slower on these, and its last digits change with its number of threads.
"""

import math

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import kernel


@kernel
def solve_normal_equations(matrix: Floats, vector: Floats) -> None:
    """Solve the equations in place by Cholesky factorisation.

    Each row of the factors begins where that row of the matrix does.
    """
    size, first = len(vector), np.zeros(len(vector), np.int64)
    for row in range(size):
        while matrix[row, first[row]] == 0:
            first[row] += 1
        for column in range(first[row], row + 1):
            total = matrix[row, column]
            for inner in range(max(first[row], first[column]), column):
                total -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = math.sqrt(total) if column == row else total / matrix[column, column]
        for column in range(first[row], row):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]
    for row in range(size - 1, -1, -1):
        vector[row] /= matrix[row, row]
        for column in range(first[row], row):
            vector[column] -= matrix[row, column] * vector[row]
