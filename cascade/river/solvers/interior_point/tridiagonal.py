"""Cholesky factors of a symmetric block-tridiagonal matrix, in time linear in the number of blocks.

Block row e has `diagonal[e]` and, to its left, `coupling[e]`. Only lower triangles of `diagonal` are read.
The factors replace the matrix, with reciprocals on the diagonal.
"""

import math

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop, unsigned


@inlined
def _subtract_products(target: Floats, column: int, first: int, rows: Floats, other: Floats, length: int) -> None:
    """target[row, column] −= rows[row, :length] · other[:length], for the rows from `first` on.

    Four at a time, since a single sum waits for each of its additions.
    """
    row, column = first, unsigned(column)
    while row + 4 <= len(rows):
        one, two, three, four = unsigned(row), unsigned(row + 1), unsigned(row + 2), unsigned(row + 3)
        sum_one, sum_two, sum_three, sum_four = 0.0, 0.0, 0.0, 0.0
        for inner in range(unsigned(length)):
            sum_one += rows[one, inner] * other[inner]
            sum_two += rows[two, inner] * other[inner]
            sum_three += rows[three, inner] * other[inner]
            sum_four += rows[four, inner] * other[inner]
        target[one, column] -= sum_one
        target[two, column] -= sum_two
        target[three, column] -= sum_three
        target[four, column] -= sum_four
        row += 4
    for one in range(unsigned(row), unsigned(len(rows))):
        total = 0.0
        for inner in range(unsigned(length)):
            total += rows[one, inner] * other[inner]
        target[one, column] -= total


@loop
def factorize(diagonal: Floats, coupling: Floats) -> bool:
    """Factorise the matrix in place. Return False if it is not positive definite."""
    size = diagonal.shape[1]
    for block in range(len(diagonal)):
        middle, left = diagonal[block], coupling[block]
        if block:
            before = diagonal[block - 1]
            for column in range(size):
                _subtract_products(left, column, 0, left, before[column], column)
                for row in range(size):
                    left[row, column] *= before[column, column]
            for column in range(size):
                _subtract_products(middle, column, column, left, left[column], size)
        for column in range(size):
            _subtract_products(middle, column, column, middle, middle[column], column)
            if not middle[column, column] > 0:
                return False
            middle[column, column] = 1 / math.sqrt(middle[column, column])
            for row in range(unsigned(column + 1), unsigned(size)):
                middle[row, column] *= middle[column, column]
    return True


@loop
def solve_in_place(diagonal: Floats, coupling: Floats, vector: Floats) -> None:
    blocks, size = len(vector), unsigned(vector.shape[1])
    for block in range(blocks):
        for row in range(size):
            total = vector[block, row]
            if block:
                for inner in range(size):
                    total -= coupling[block, row, inner] * vector[block - 1, inner]
            for inner in range(row):
                total -= diagonal[block, row, inner] * vector[block, inner]
            vector[block, row] = total * diagonal[block, row, row]
    for block in range(blocks - 1, -1, -1):
        for row in range(np.int64(size) - 1, -1, -1):
            value = vector[block, row] * diagonal[block, row, row]
            vector[block, row] = value
            for inner in range(unsigned(row)):
                vector[block, inner] -= diagonal[block, row, inner] * value
            if block:
                for inner in range(size):
                    vector[block - 1, inner] -= coupling[block, row, inner] * value
