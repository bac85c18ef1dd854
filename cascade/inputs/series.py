"""Values against time. A row holds over its interval; a period takes the time-weighted mean."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.inputs import sizes
from cascade.inputs.findings import listing, raise_some
from cascade.inputs.periods import ONE_DAY, month_and_day, runs

_DAY_S = 86400


def show_time(time: np.datetime64) -> str:
    return str(time.astype("M8[m]")).removesuffix("T00:00").replace("T", " ")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Row i holds from starts[i] to ends[i]. The series of one table share it, and so the work of cutting it."""

    starts: Times
    ends: Times
    step: str | int
    weights: Floats | None = None  # each row's true length over that on the wall, where the clock changes


class _Pieces(NamedTuple):
    """Time between all cuts made by the edges of periods and by the rows."""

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
    """NaN is a missing value."""

    label: str  # file and column
    timeline: Timeline
    values: Floats
    row_numbers: Ints
    fill: str | None = None
    history: "Series | None" = None

    @property
    def starts(self) -> Times:
        return self.timeline.starts

    @property
    def ends(self) -> Times:
        return self.timeline.ends

    @property
    def step(self) -> str | int:
        return self.timeline.step

    def means(self, edges: Times, notices: list[str]) -> Floats:
        """The mean between each pair of edges. A gap is an error, unless the user asked to fill it."""
        values, pieces = self._in_pieces(edges, notices)
        return np.add.reduceat(values * pieces.shares, pieces.firsts)

    def means_or_gaps(self, edges: Times) -> Floats:
        """NaN for each period that has a gap."""
        pieces = _cut(self.timeline, edges.astype("M8[s]").tobytes(), finely=False)
        return np.add.reduceat(np.where(pieces.held, self.values[pieces.rows], np.nan) * pieces.shares, pieces.firsts)

    def plus(self, other: "Series") -> "Series":
        """On this one's rows."""
        rows = np.minimum(np.searchsorted(other.starts, self.starts), len(other.starts) - 1)
        return replace(
            self, values=self.values + np.where(other.starts[rows] == self.starts, other.values[rows], np.nan)
        )

    def peaks(self, edges: Times, notices: list[str]) -> Floats:
        values, pieces = self._in_pieces(edges, notices)
        return np.maximum.reduceat(values, pieces.firsts)

    def _in_pieces(self, edges: Times, notices: list[str]) -> tuple[Floats, _Pieces]:
        pieces = _cut(self.timeline, edges.astype("M8[s]").tobytes(), finely=bool(self.fill))
        values, cuts = np.where(pieces.held, self.values[pieces.rows], np.nan), pieces.cuts
        gaps = np.isnan(values)
        if not gaps.any():
            return values, pieces
        if self.fill:
            values[gaps] = self._filling(cuts[:-1][gaps], cuts[1:][gaps])
            if spans := [_span(cuts[first], cuts[after]) for first, after in runs(gaps & ~np.isnan(values))]:
                notices.append(f'{self.label}: filled {listing(spans)} by the method "{self.fill}"')
        self._refuse_gaps(np.isnan(values), pieces.held, pieces.rows, cuts)
        return values, pieces

    def _refuse_gaps(self, gaps: Flags, held: Flags, rows: Ints, cuts: Times) -> None:
        cure = f'the method "{self.fill}" has nothing to fill it from' if self.fill else "supply it, or ask for `fill`"
        covered = f"the table covers {_span(self.starts[0], self.ends[-1])}"
        problems = [
            f"row {self.row_numbers[rows[first]]}: no value for {_span(cuts[first], cuts[after])}"
            for first, after in runs(gaps & held)
        ]
        problems += [f"no row for {_span(cuts[first], cuts[after])} ({covered})" for first, after in runs(gaps & ~held)]
        raise_some(f"{self.label}: {problem}; {cure}" for problem in problems)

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
        return replace(self, timeline=timeline, values=self.values[keep], row_numbers=self.row_numbers[keep])

    def seasonal_mean(self, times: Times) -> Floats:
        """The mean of the record over the calendar month of each time; NaN where it has none."""
        known = self.only(~np.isnan(self.values))
        months = month_and_day(known.starts + (known.ends - known.starts) // 2) // 100
        seconds = (known.ends - known.starts).astype(float)
        with np.errstate(invalid="ignore"):
            means = np.bincount(months, known.values * seconds, 13) / np.bincount(months, seconds, 13)
        return means[month_and_day(times) // 100]


def _span(start: np.datetime64, end: np.datetime64) -> str:
    if "T00:00" in str(start.astype("M8[m]")) and "T00:00" in str(end.astype("M8[m]")):
        end = end - ONE_DAY
    return show_time(start) if start == end else f"{show_time(start)} to {show_time(end)}"
