"""Values against time. A row holds over its interval; a period takes the time-weighted mean."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.inputs import sizes
from cascade.inputs.findings import listing, raise_some
from cascade.inputs.periods import month_and_day, runs, span_text

_DAY_S = 86400


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a table's rows.

    Row i holds from starts[i] to ends[i]. All series of one table share this, so it is cut into periods only once.
    """

    starts: Times
    ends: Times
    step: str | int
    weights: Floats | None = None  # each row's true length over that on the wall, where the clock changes
    offsets_s: Floats | None = None  # of each row from UTC, NaN where the table gives none

    @property
    def repeated(self) -> Ints:
        """The rows in an hour that the clock repeats."""
        return np.flatnonzero(self.weights == 2) if self.weights is not None else np.empty(0, int)


class _Pieces(NamedTuple):
    """The pieces of time between all edges of the periods and of the rows."""

    cuts: Times
    rows: Ints
    held: Flags  # by that row
    firsts: Ints  # of each period
    shares: Floats  # of its period


@functools.lru_cache(maxsize=4)
def _cut(timeline: Timeline, edge_bytes: bytes, *, finely: bool) -> _Pieces:
    edges, starts, ends, step = np.frombuffer(edge_bytes, "M8[s]"), timeline.starts, timeline.ends, timeline.step
    near = slice(np.searchsorted(ends, edges[0], "right"), np.searchsorted(starts, edges[-1]))
    parts = [edges, starts[near], ends[near]]
    if finely:  # a gap is filled day by day, or hour by hour
        grain = np.timedelta64(step if isinstance(step, int) and step < _DAY_S else _DAY_S, "s")
        sizes.refuse_above(int((edges[-1] - edges[0]) // grain), sizes.TABLE_CELLS, "steps to fill")
        parts.append(np.arange(edges[0], edges[-1], grain))
    cuts = np.unique(np.clip(np.concatenate(parts), edges[0], edges[-1]))
    rows, firsts = np.maximum(np.searchsorted(starts, cuts[:-1], "right") - 1, 0), np.searchsorted(cuts, edges)
    seconds = np.diff(cuts).astype(float) * (1 if timeline.weights is None else timeline.weights[rows])
    shares = seconds / np.repeat(np.add.reduceat(seconds, firsts[:-1]), np.diff(firsts))
    return _Pieces(cuts, rows, (starts[rows] <= cuts[:-1]) & (cuts[:-1] < ends[rows]), firsts[:-1], shares)


@dataclass(frozen=True)
class Series:
    """A value for each row of a timeline. NaN is a missing value."""

    label: str  # file and column
    timeline: Timeline
    values: Floats
    row_numbers: Ints
    fill: str | None = None
    history: "Series | None" = None
    both_passes: Floats | None = None  # on (row, 2), for the rows of a repeated hour. `values` has their means.

    @property
    def starts(self) -> Times:
        return self.timeline.starts

    @property
    def ends(self) -> Times:
        return self.timeline.ends

    @property
    def step(self) -> str | int:
        return self.timeline.step

    @property
    def is_constant(self) -> bool:
        """Whether the case gives a number, and not a table."""
        return len(self.values) == 1 and not self.row_numbers[0]

    def means(self, edges: Times, notices: list[str]) -> Floats:
        """Return the mean between each pair of edges. A gap is an error, unless the user asked to fill it."""
        values, pieces = self._in_pieces(edges, notices)
        return np.add.reduceat(values * pieces.shares, pieces.firsts)

    def means_or_gaps(self, edges: Times) -> Floats:
        """Return the mean of each period, or NaN if the period has a gap."""
        pieces = _cut(self.timeline, edges.astype("M8[s]").tobytes(), finely=False)
        return np.add.reduceat(np.where(pieces.held, self.values[pieces.rows], np.nan) * pieces.shares, pieces.firsts)

    def plus(self, other: "Series") -> "Series":
        """Return the sum of two series, on the rows of this one."""
        rows = np.minimum(np.searchsorted(other.starts, self.starts), len(other.starts) - 1)
        values = self.values + np.where(other.starts[rows] == self.starts, other.values[rows], np.nan)
        if self.both_passes is None or other.both_passes is None or self.both_passes.shape != other.both_passes.shape:
            return replace(self, values=values, both_passes=None)
        return replace(self, values=values, both_passes=self.both_passes + other.both_passes)

    def peaks(self, edges: Times, notices: list[str], extreme: np.ufunc = np.maximum) -> Floats:
        """Return the greatest value between each pair of edges, or the least with `np.minimum`."""
        values, pieces = self._in_pieces(edges, notices)
        found: Floats = extreme.reduceat(values, pieces.firsts)
        return found

    def _in_pieces(self, edges: Times, notices: list[str]) -> tuple[Floats, _Pieces]:
        pieces = _cut(self.timeline, edges.astype("M8[s]").tobytes(), finely=bool(self.fill))
        values, cuts = np.where(pieces.held, self.values[pieces.rows], np.nan), pieces.cuts
        gaps = np.isnan(values)
        if not gaps.any():
            return values, pieces
        if self.fill:
            values[gaps] = self._filling(cuts[:-1][gaps], cuts[1:][gaps])
            if spans := [span_text(cuts[first], cuts[after]) for first, after in runs(gaps & ~np.isnan(values))]:
                notices.append(f'{self.label}: filled {listing(spans)} by the method "{self.fill}"')
        self._refuse_gaps(np.isnan(values), pieces.held, pieces.rows, cuts)
        return values, pieces

    def _refuse_gaps(self, gaps: Flags, held: Flags, rows: Ints, cuts: Times) -> None:
        advice = (
            f'the method "{self.fill}" has nothing to fill it from' if self.fill else "supply it, or ask for `fill`"
        )
        covered = f"the table covers {span_text(self.starts[0], self.ends[-1])}"
        problems = [
            f"row {self.row_numbers[rows[first]]}: no value for {span_text(cuts[first], cuts[after])}"
            for first, after in runs(gaps & held)
        ]
        problems += [
            f"no row for {span_text(cuts[first], cuts[after])} ({covered})" for first, after in runs(gaps & ~held)
        ]
        raise_some(f"{self.label}: {problem}; {advice}" for problem in problems)

    def _filling(self, starts: Times, ends: Times) -> Floats:
        known = self.only(~np.isnan(self.values))
        if self.fill == "seasonal":
            return (self.history or known).seasonal_mean(starts)
        if not len(known.values):
            return np.full(len(starts), np.nan)
        if self.fill == "previous":
            rows = np.searchsorted(known.starts, starts, "right") - 1
            return np.where(rows >= 0, known.values[rows], np.nan)
        middles = (known.starts.astype(float) + known.ends.astype(float)) / 2
        return np.interp((starts.astype(float) + ends.astype(float)) / 2, middles, known.values, np.nan, np.nan)

    def only(self, keep: Flags) -> "Series":
        weights = None if self.timeline.weights is None else self.timeline.weights[keep]
        timeline = Timeline(self.starts[keep], self.ends[keep], self.step, weights)
        return Series(self.label, timeline, self.values[keep], self.row_numbers[keep], self.fill, self.history)

    def seasonal_mean(self, times: Times) -> Floats:
        """Return the record's mean for the calendar month of each time, or NaN if the record lacks that month."""
        known = self.only(~np.isnan(self.values))
        months = month_and_day(known.starts + (known.ends - known.starts) // 2) // 100
        seconds = (known.ends - known.starts).astype(float)
        with np.errstate(invalid="ignore"):
            means = np.bincount(months, known.values * seconds, 13) / np.bincount(months, seconds, 13)
        return means[month_and_day(times) // 100]


_ALWAYS = Timeline(np.array(["1700-01-01"], "M8[s]"), np.array(["2260-01-01"], "M8[s]"), "month")


def constant_series(label: str, value: float) -> Series:
    return Series(label, _ALWAYS, np.array([value]), np.zeros(1, int))
