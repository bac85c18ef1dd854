"""Periods of any length, and how values pass between a grid and a finer one."""

from functools import cached_property

import numpy as np

from cascade.core.arrays import Floats, Ints, Times


class TimeGrid:
    """Consecutive periods, given by their edges. A finer grid has all these edges, and may have more."""

    def __init__(self, edges: Times) -> None:
        self.edges = edges

    @property
    def moments(self) -> Times:
        """The edges on a clock that never changes. Lengths and order are always taken from these."""
        return self.edges

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.moments) / np.timedelta64(1, "h")

    def periods_of(self, finer: "TimeGrid") -> Ints:
        """Return, for each period of the finer grid, the period of this grid in which it lies."""
        return np.searchsorted(self.moments, finer.moments[:-1], "right") - 1

    def places_in(self, finer: "TimeGrid") -> Ints:
        """Return, for each edge of this grid, its number among the edges of the finer grid."""
        return np.searchsorted(finer.moments, self.moments)

    def reduced(self, operation: np.ufunc, values: Floats, finer: "TimeGrid") -> Floats:
        """Combine values on (..., finer period) within each period of this grid, for example with `np.minimum`."""
        combined: Floats = operation.reduceat(values, self.places_in(finer)[:-1], axis=-1)
        return combined

    def means(self, values: Floats, finer: "TimeGrid") -> Floats:
        """Return the mean over time, in each period of this grid, of values on (..., finer period)."""
        if len(finer.edges) == len(self.edges):
            return values
        return self.reduced(np.add, values * finer.hours, finer) / self.hours

    def interpolated(self, at_edges: Floats, finer: "TimeGrid") -> Floats:
        """Return values on (edge, ...) at the edges of the finer grid, along straight lines."""
        periods = self.periods_of(finer)
        shares = (finer.moments[:-1] - self.moments[periods]) / np.diff(self.moments)[periods]
        inside = at_edges[periods] + (np.diff(at_edges, axis=0)[periods].T * shares).T
        return np.ascontiguousarray(np.concatenate([inside, at_edges[-1:]]))
