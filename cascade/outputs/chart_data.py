"""What `charts.js` draws, as plain lists. Times are days since 1970."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.core.words import counted
from cascade.inputs.periods import runs

Data = dict[str, Any]
_MOST_VALUES = 600_000  # of one panel; beyond that a page grows slow


def day_numbers(times: Any) -> Any:
    return (np.asarray(times, "M8[m]").astype(float) / 1440).round(5).tolist()


def line(name: str, values: Floats, *, is_limit: bool = False) -> Data:
    """A value for each edge, or for each period."""
    return {"name": name, "values": np.asarray(values, float), "is_limit": is_limit}


def view(unit: str, lines: Sequence[Data]) -> Data:
    return {"unit": unit, "lines": [own for own in lines if np.isfinite(own["values"]).any()]}


def panel(
    title: str, edges: Times, by_station: Mapping[str, Data], of_all: Data | None, *, from_zero: bool = True
) -> Data:
    """A long series is shown as the means of several periods."""
    views = [own for own in (*by_station.values(), of_all) if own]
    size = sum(len(own["values"]) for view in views for own in view["lines"])
    stride = max(-(-size // _MOST_VALUES), 1)
    kept = np.unique(np.append(np.arange(0, len(edges), stride), len(edges) - 1))

    def listed(own: Data) -> Data:
        values = own["values"]
        values = values[kept] if len(values) == len(edges) else np.add.reduceat(values, kept[:-1]) / np.diff(kept)
        # Digits that cannot be read on a chart would only make a long plan's page large.
        digits = 3 if not from_zero or len(edges) < 2000 else 3 - int(np.log10(np.nanmax(np.abs(values)).clip(1, 100)))
        cells = (values.round(digits) + 0.0).astype(object)
        cells[~np.isfinite(values)] = None
        return own | {"values": cells.tolist()}

    def ready(own: Data | None) -> Data | None:
        return own | {"lines": list(map(listed, own["lines"]))} if own and own["lines"] else None

    return {
        "title": title if stride == 1 else f"{title}, means of {stride}",
        "edges": day_numbers(edges[kept]),
        "by_station": {name: ready(own) for name, own in by_station.items()},
        "of_all": ready(of_all),
        "from_zero": from_zero,
    }


def level_panel(names: Sequence[str], edges: Times, level_m: Floats, least_m: Floats, most_m: Floats) -> Data:
    """Of reservoirs, on (station, edge). Together they are shown by their place between their lowest and highest."""
    by_station = {}
    for name, own, least, most in zip(names, level_m, least_m, most_m, strict=True):
        limits = [line("lowest", least, is_limit=True), line("highest", most, is_limit=True)]
        by_station[name] = view("m", [line("level", own), *limits])
    shares = [
        line(name, 100 * (own - least.min()) / max(most.max() - least.min(), 1e-9))
        for name, own, least, most in zip(names, level_m, least_m, most_m, strict=True)
    ]
    of_all = by_station[names[0]] if len(names) == 1 else view("% of range", shares)
    return panel("Level", edges, by_station, of_all, from_zero=False)


def summed_panel(
    title: str, unit: str, names: Sequence[str], edges: Times, values: Mapping[str, Floats], limits: Sequence[str] = ()
) -> Data:
    """Values by the name of their line, on (station, period). A limit that is 0 throughout is left out."""

    def view_of(pick: Any) -> Data:
        own = {name: pick(by_station) for name, by_station in values.items()}
        return view(
            unit, [line(name, v, is_limit=name in limits) for name, v in own.items() if name not in limits or v.any()]
        )

    by_station = {name: view_of(lambda values, number=number: values[number]) for number, name in enumerate(names)}
    return panel(title, edges, by_station, view_of(lambda values: values.sum(axis=0)))


def bar(station: str, label: str, dates: tuple[Any, Any] | None, series: str, note: str, title: str) -> Data:
    """A row of a Gantt chart. `dates` are its start and the moment after its end."""
    start, after = (None, None) if dates is None else day_numbers(dates)
    texts = {"station": station, "label": label, "series": series, "note": note, "title": title}
    return texts | {"start": start, "after": after}


_MARKS = {"day off": "a day off", "blackout": "blackout", "beyond": "more units are out than the window has"}


def shades(edges: Times, spare_units: Ints, marks: Mapping[str, Flags]) -> list[Data]:
    """What lies behind a station's jobs: its windows, and the days with each of the marks."""
    days, changes = day_numbers(edges), np.flatnonzero(np.diff(spare_units, prepend=-1, append=-1))
    found = []
    for first, after in pairwise(changes):
        units = int(spare_units[first])
        text = f"{counted(units, 'unit')} can be spared" if units else "no window"
        found.append({"start": days[first], "after": days[after], "kind": "no window", "units": units, "text": text})
    return found + [
        {"start": days[first], "after": days[after], "kind": kind, "units": 0, "text": _MARKS[kind]}
        for kind, marked in marks.items()
        for first, after in runs(marked)
    ]


def gantt(rows: Sequence[Data], shades_by_station: Mapping[str, list[Data]]) -> Data:
    most = max((own["units"] for station in shades_by_station.values() for own in station), default=1)
    return {"rows": list(rows), "shades": shades_by_station, "most_spare": max(most, 1)}


def charts(stations: Sequence[str], edges: Times, jobs: Data | None, panels: Sequence[Data]) -> Data:
    first, last = day_numbers(edges[[0, -1]])
    return {
        "stations": list(map(str, stations)),
        "first": first,
        "last": last,
        "gantt": jobs,
        "panels": list(panels),
        "week": None,
    }
