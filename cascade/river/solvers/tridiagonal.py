"""Cholesky factors of a symmetric block-tridiagonal matrix, in time linear in the number of blocks.

Block row e has `diagonal[e]` and, to its left, `coupling[e]`. Only lower triangles of `diagonal` are read.
The factors replace the matrix, with reciprocals on the diagonal.
"""

import math

import numpy as np

from cascade.arrays import Floats
from cascade.jit import loop


@loop
def factorize(diagonal: Floats, coupling: Floats) -> bool:
    """False if the matrix is not positive definite."""
    size = np.uint64(diagonal.shape[1])
    for block in range(len(diagonal)):
        own, left = diagonal[block], coupling[block]
        if block:
            before = diagonal[block - 1]
            for column in range(size):
                for row in range(size):
                    total = left[row, column]
                    for inner in range(column):
                        total -= left[row, inner] * before[column, inner]
                    left[row, column] = total * before[column, column]
            for row in range(size):
                for column in range(row + np.uint64(1)):
                    total = 0.0
                    for inner in range(size):
                        total += left[row, inner] * left[column, inner]
                    own[row, column] -= total
        for column in range(size):
            for row in range(column, size):
                total = own[row, column]
                for inner in range(column):
                    total -= own[row, inner] * own[column, inner]
                if row > column:
                    own[row, column] = total * own[column, column]
                elif total > 0:
                    own[row, column] = 1 / math.sqrt(total)
                else:
                    return False
    return True


@loop
def solve_in_place(diagonal: Floats, coupling: Floats, vector: Floats) -> None:
    blocks, size = len(vector), np.uint64(vector.shape[1])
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
            for inner in range(np.uint64(row)):
                vector[block, inner] -= diagonal[block, row, inner] * value
            if block:
                for inner in range(size):
                    vector[block - 1, inner] -= coupling[block, row, inner] * value
