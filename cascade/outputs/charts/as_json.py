"""Turn charts into the plain lists that `charts.js` draws. Times are days since 1970."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from cascade.core.arrays import Floats, Ints, Times
from cascade.inputs.periods import runs
from cascade.outputs.charts.spec import MARKS, Backdrop, Bar, Chart, Gantt, Series, View

Data = dict[str, Any]
_MOST_VALUES = 1_200_000  # of one chart; beyond that, a page grows slow


def day_numbers(times: Any) -> Any:
    return (np.asarray(times, "M8[m]").astype(float) / 1440).round(5).tolist()


def _listed(values: Floats, kept: Ints, is_level: bool) -> list[float | None] | float:
    """Return the values at the kept edges, or their means between those. A constant becomes one number."""
    values = values[kept] if len(values) > kept[-1] else np.add.reduceat(values, kept[:-1]) / np.diff(kept)
    finite = values[np.isfinite(values)]
    # Digits that cannot be read on a chart would only make the page of a long plan large.
    size = np.abs(finite).max(initial=0).clip(1, 100)
    cells = (values.round(3 if is_level or len(values) < 2000 else 3 - int(np.log10(size))) + 0.0).astype(object)
    cells[~np.isfinite(values)] = None
    return cells[0] if len(finite) == len(values) and not np.ptp(finite) else cells.tolist()


def chart_data(chart: Chart) -> Data:
    """Return a chart as plain lists.

    A very long series is given as the means of several periods, and the title says so.
    """
    views = {id(view): view for view in (*chart.by_station.values(), chart.of_all) if view}.values()
    size = sum(len(series.values) for view in views for series in view.series if np.ptp(series.values) != 0)
    stride, count = max(-(-size // _MOST_VALUES), 1), len(chart.edges)
    kept = np.unique(np.append(np.arange(0, count, stride), count - 1))

    def series_data(series: Series) -> Data:
        values = {"values": series.values} | ({} if series.low is None else {"low": series.low})
        data = {key: _listed(np.asarray(part, float), kept, not chart.from_zero) for key, part in values.items()}
        shape = {"on": series.on, "is_below": series.is_below, "is_stepped": len(series.values) < count}
        return {"name": series.name, "look": asdict(series.look)} | data | shape

    def view_data(view: View | None) -> Data | None:
        return {"unit": view.unit, "series": list(map(series_data, view.series))} if view and view.series else None

    is_single = len(chart.by_station) == 1 and chart.of_all is next(iter(chart.by_station.values()))
    return {
        "title": chart.title,
        "step": chart.step if stride == 1 else f"means of {stride} periods",
        "edges": day_numbers(chart.edges[kept]),
        "by_station": {name: view_data(view) for name, view in chart.by_station.items()},
        "of_all": None if is_single else view_data(chart.of_all),
        "only_station": next(iter(chart.by_station)) if is_single else None,
        "from_zero": chart.from_zero,
        "is_shared": chart.is_shared,
    }


def _bar_data(bar: Bar) -> Data:
    start, after = (None, None) if bar.span is None else day_numbers(bar.span)
    texts = {key: getattr(bar, key) for key in ("station", "label", "series", "note", "title", "is_partial")}
    return texts | {"start": start, "after": after} | dict(bar.facts)


def _shades(days: list[float], backdrop: Backdrop) -> list[tuple[float, float, int | str]]:
    """Return stretches, each with the number of units that can be spared in it, or with the kind of its mark."""
    changes = np.flatnonzero(np.diff(backdrop.spare_units, prepend=-1, append=-1)).tolist()
    spare_units = backdrop.spare_units.astype(int).tolist()
    return [
        *((days[first], days[after], spare_units[first]) for first, after in pairwise(changes)),
        *((days[first], days[after], kind) for kind, marked in backdrop.marks.items() for first, after in runs(marked)),
    ]


def gantt_data(gantt: Gantt) -> Data:
    days = day_numbers(gantt.edges)
    return {
        "title": gantt.title,
        "rows": list(map(_bar_data, gantt.bars)),
        "shades": {name: _shades(days, backdrop) for name, backdrop in gantt.backdrops.items()},
        "most_spare": gantt.most_spare_units,
        "colours": list(gantt.colours.items()),
        "marks": {kind: {"text": MARKS[kind][0], "look": asdict(MARKS[kind][1])} for kind in gantt.marks},
    }


def page_data(stations: Sequence[str], edges: Times, gantt: Gantt | None, charts: Sequence[Chart]) -> Data:
    """Return the charts of a page, which share one time axis."""
    first, last = day_numbers(edges[[0, -1]])
    return {
        "stations": list(map(str, stations)),
        "first": first,
        "last": last,
        "gantt": gantt and gantt_data(gantt),
        "panels": [chart_data(chart) for chart in charts if chart.by_station or chart.of_all],
        "week": None,
    }
