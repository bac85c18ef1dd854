"""Fit the pools' values to sampled water values.

The value of a further hm³ in a reservoir is the sum of the slopes of all the pools that it is in. Each slope is a
broken line in the pool's fill and in the wetness, found by least squares and then summed up into a table.

What is fitted is each reservoir's value less that of the next one down. A flood far downstream moves both alike, and
would otherwise blur the small difference that decides where water is kept.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascade.core.arrays import Flags, Floats, Ints
from cascade.operation.kernels.deciding import Pools
from cascade.operation.kernels.least_squares import solve_normal_equations

POINTS = 65  # of a table
_KNOTS = 9  # of a slope
_BEND_COST, _WET_COST, _WET_BEND_COST = 2e-4, 1e-5, 3e-3  # against the mean squared error


class Samples(NamedTuple):
    start_hm3: Floats  # on (sample, reservoir)
    water_value: Floats  # likewise
    wetness: Floats  # on (sample, pool)
    chance: Floats  # sums to 1
    is_scarce: Flags  # where water is worth more than its energy, since it keeps a limit


def _between(places: Floats, count: int) -> tuple[Ints, Floats]:
    """Return the two neighbours of each place, and their weights, along a new last axis."""
    lower = np.clip(places.astype(int), 0, max(count - 2, 0))
    upper_weight = places - lower
    return np.stack([lower, np.minimum(lower + 1, count - 1)], -1), np.stack([1 - upper_weight, upper_weight], -1)


@cache
def _roughness(classes: int) -> Floats:
    """Return the penalty on uneven slopes of one pool. It decides the slopes where the samples say little."""

    def squared_differences(count: int, order: int) -> Floats:
        differences = np.diff(np.eye(count), order, axis=0)
        return differences.T @ differences

    by_wetness = _WET_COST * squared_differences(classes, 1) + _WET_BEND_COST * squared_differences(classes, 2)
    by_fill = _BEND_COST * squared_differences(_KNOTS, 2) + 1e-6 * squared_differences(_KNOTS, 1)
    return np.kron(np.eye(classes), by_fill) + np.kron(by_wetness, np.eye(_KNOTS)) + 1e-10 * np.eye(classes * _KNOTS)


def _less_the_next(values: Floats, next_below: Ints) -> Floats:
    """Return each reservoir's value less that of the next reservoir below. The last axis is by reservoir."""
    return values - np.where(next_below >= 0, values[..., next_below], 0)


def _design(pools: Pools, shares: Floats, samples: Samples, classes: int) -> sparse.csr_array:
    """Return the design matrix.

    It has a row for each sample and reservoir, and a column for each pool, class and knot.
    """
    count, reservoirs = samples.start_hm3.shape
    fills = np.einsum("sr,pr->sp", samples.start_hm3 - pools.origin_hm3, pools.fill_per_hm3)
    knots, knot_weights = _between(np.clip(fills, 0, 1) * (_KNOTS - 1), _KNOTS)
    wets, wet_weights = _between(samples.wetness, classes)
    pool, reservoir = np.nonzero(shares)
    columns = (pool[:, None, None] * classes + wets[:, pool, :, None]) * _KNOTS + knots[:, pool, None, :]
    entries = shares[pool, reservoir][:, None, None] * wet_weights[:, pool, :, None] * knot_weights[:, pool, None, :]
    rows = np.broadcast_to((np.arange(count)[:, None] * reservoirs + reservoir)[:, :, None, None], columns.shape)
    shape = (count * reservoirs, len(shares) * classes * _KNOTS)
    return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape)


def _slopes(design: sparse.csr_array, differences: Floats, weights: Floats, classes: int) -> Floats:
    weighted, roughness = design.T * np.repeat(weights, differences.shape[1]), _roughness(classes)
    normal = (weighted @ design).toarray() + np.kron(np.eye(design.shape[1] // len(roughness)), roughness)
    slopes = weighted @ differences.ravel()
    solve_normal_equations(np.ascontiguousarray(normal), slopes)
    return slopes


def _sample_weights(design: sparse.csr_array, differences: Floats, samples: Samples, classes: int) -> Floats:
    """Return the samples' weights.

    Where a shortfall threatens, values are large and scatter widely. Without weights, they would blur the fit
    everywhere else.

    A weight rests on what is expected at the sample's storages. One by its own value would hide the risk.
    """
    sizes, is_scarce = np.abs(differences), samples.is_scarce
    if not is_scarce.any() or not sizes[~is_scarce].any():
        return samples.chance
    expected = design @ _slopes(design, sizes * is_scarce[:, None], samples.chance, classes)
    ratios = np.maximum(expected.reshape(sizes.shape).sum(axis=1), 0) / sizes[~is_scarce].sum(axis=1).mean()
    weights = samples.chance / (1 + 2 * ratios) ** 2
    return weights / weights.sum()


def fitted_table(pools: Pools, next_below: Ints, samples: Samples, classes: int) -> Floats:
    """Fit the table of values on (pool, wetness, point). `next_below` has the next reservoir below each one, or −1."""
    fill_per_hm3 = pools.fill_per_hm3.max(axis=1)
    design = _design(pools, _less_the_next(pools.fill_per_hm3 / fill_per_hm3[:, None], next_below), samples, classes)
    differences = _less_the_next(samples.water_value, next_below)
    slopes = _slopes(design, differences, _sample_weights(design, differences, samples, classes), classes)
    knots, weights = _between((np.arange(POINTS - 1) + 0.5) / (POINTS - 1) * (_KNOTS - 1), _KNOTS)
    at_middles = (slopes.reshape(-1, classes, _KNOTS)[:, :, knots] * weights).sum(axis=-1)
    table = np.zeros((len(fill_per_hm3), classes, POINTS))
    table[:, :, 1:] = np.cumsum(at_middles, axis=-1) / (POINTS - 1) / fill_per_hm3[:, None, None]
    return table
