"""What a chart shows, apart from how it is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.outputs.charts.colours import DASHES, GREY, INK, ORANGE, PURPLE, RED, SERIES, YELLOW


@dataclass(frozen=True)
class Look:
    colour: str
    form: Literal["line", "area", "marks"] = "line"
    dashes: str = "-"
    width: float = 1.7
    opacity: float = 1.0
    is_hatched: bool = False


def numbered_look(number: int) -> Look:
    """Return the look of one line among several."""
    return Look(SERIES[number % len(SERIES)], dashes=DASHES[number % len(DASHES)])


@dataclass(frozen=True)
class Series:
    """A value for each edge of the chart, or for each period between two edges. NaN is a gap.

    An area reaches from 0 to its values. With `low` it is a range instead, and with `on` it stands on the area of that
    name. If it `is_below`, it hangs from 0.
    """

    name: str
    values: Floats
    look: Look
    low: Floats | None = None
    on: str = ""
    is_below: bool = False


@dataclass(frozen=True)
class View:
    """The series of one station, or of all stations together."""

    unit: str
    series: Sequence[Series]

    def extents(self) -> list[tuple[Series, Floats, Floats]]:
        """Return each series with the lower and the upper edge of what is drawn."""
        tops: dict[str, Floats] = {}
        found = []
        for series in self.series:
            base = tops.get(series.on, np.zeros(len(series.values)))
            tops[series.name] = base + (-series.values if series.is_below else series.values)
            found.append((series, base if series.low is None else series.low, tops[series.name]))
        return found


def view_of(unit: str, *series: Series | None) -> View:
    """Return a view of those series that have any value."""
    return View(unit, [one for one in series if one and np.isfinite(one.values).any()])


@dataclass(frozen=True)
class Chart:
    title: str
    edges: Times
    by_station: Mapping[str, View]
    of_all: View | None = None
    step: str = ""  # words for the title, such as "daily means"
    from_zero: bool = True
    is_shared: bool = False  # The view of all stations holds for each of them too.

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.step}" if self.step else self.title


@dataclass(frozen=True)
class Bar:
    """One row of a Gantt chart."""

    station: str
    label: str
    span: tuple[Any, Any] | None  # its start and the moment after its end; None if the job is not placed
    series: str
    note: str
    title: str
    is_partial: bool = False  # The units still give a part of their output, so the bar is drawn thin.
    facts: Mapping[str, Any] = field(default_factory=dict)  # for the desk, which lets the bar be moved


@dataclass(frozen=True)
class Backdrop:
    """What lies behind the bars of one station, for each period of the chart."""

    spare_units: Ints
    marks: Mapping[str, Flags] = field(default_factory=dict)  # by a key of MARKS


#: For each mark: the words of its legend, and its look.
MARKS = {
    "day-off": ("day off", Look("#ffffff", "area", opacity=0.55)),
    "blackout": ("blackout: no job allowed", Look(GREY, "area", is_hatched=True)),
    "beyond": ("more units out than can be spared", Look(RED, "area", is_hatched=True)),
}
FORCED_OUTAGE, FORCED_DERATING = "forced outage", "forced derating"
_BAR_COLOURS = {"rank A": INK, "rank B": ORANGE, "rank C": YELLOW, "job": YELLOW}
_BAR_COLOURS |= {FORCED_OUTAGE: RED, FORCED_DERATING: PURPLE}


@dataclass(frozen=True)
class Gantt:
    title: str
    edges: Times
    bars: Sequence[Bar]
    backdrops: Mapping[str, Backdrop] = field(default_factory=dict)  # by station

    @property
    def colours(self) -> dict[str, str]:
        """The colour of each series that has a bar."""
        names = sorted({bar.series for bar in self.bars if bar.span})
        taken = {_BAR_COLOURS[name] for name in names if name in _BAR_COLOURS}
        free, others = [one for one in SERIES if one not in taken], [one for one in names if one not in _BAR_COLOURS]
        return {name: _BAR_COLOURS.get(name) or free[others.index(name) % len(free)] for name in names}

    @property
    def marks(self) -> list[str]:
        """The kinds of mark that occur."""
        found = {kind for one in self.backdrops.values() for kind, marked in one.marks.items() if marked.any()}
        return [kind for kind in MARKS if kind in found]

    @property
    def most_spare_units(self) -> int:
        return max((int(one.spare_units.max(initial=0)) for one in self.backdrops.values()), default=0)
