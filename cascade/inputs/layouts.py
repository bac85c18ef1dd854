"""Read series from a table of any known shape."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.core.garbage import without_garbage_collection
from cascade.inputs import units
from cascade.inputs.findings import Findings, listing
from cascade.inputs.series import Series, constant_series
from cascade.inputs.shapes import across, blocks, dated_rows, day_grids, hidroweb, long_rows, year_rows
from cascade.inputs.shapes.common import Found, Reader, Wanted
from cascade.inputs.shapes.no_data import without_codes
from cascade.inputs.shapes.row_times import row_times
from cascade.inputs.shapes.steps import step_after, step_text
from cascade.inputs.shapes.timelines import Ordered, in_order
from cascade.inputs.tables.column_units import column_unit, given_unit, same_unit
from cascade.inputs.tables.reading import explained, read_table
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import text_of
from cascade.inputs.tables.values.numbers import is_missing

__all__ = ["Wanted", "read_by_station", "read_series"]

# Each gives a reader if the table has its shape. The last takes any table.
_SHAPES = (hidroweb.reader, day_grids.reader, year_rows.reader, long_rows.reader, dated_rows.reader)


def read_series(
    value: Any, place: str, wanted: Sequence[Wanted], findings: Findings, lone_step: str = "day"
) -> dict[str, Series]:
    """Return the series that could be read, by name. Problems go to `findings`. A lone row holds for `lone_step`.

    A number stands for a series that is the same at all times.
    """
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15
    if is_number and all(want.alone or want.optional for want in wanted):
        return {want.name: constant_series(place, float(value)) for want in wanted if want.alone}
    details = place, tuple(wanted), lone_step
    return dict(findings.remembered(value, details, lambda found: _read_series(value, found, *details)))


@without_garbage_collection()
def _read_series(
    value: Any, findings: Findings, place: str, wanted: Sequence[Wanted], lone_step: str
) -> dict[str, Series]:
    found: dict[str, Series] = {}
    with findings.collecting():
        names = ["date", "year", "week", "station", "value", "NivelConsistencia", *(want.name for want in wanted)]
        table = read_table(value, place, names)
        with explained(table):
            _read_all(table, wanted, lone_step, found)
        if found:
            table.report(findings, _ranges(found, wanted))
        if table.keys.history is not None:
            history = read_series(table.keys.history, f"{place}.history", wanted, findings, lone_step)
            found = {name: replace(series, history=history.get(name)) for name, series in found.items()}
    return found


@without_garbage_collection()
def read_by_station(
    value: Any, place: str, names: Sequence[str], columns: Sequence[Wanted], findings: Findings
) -> dict[str, dict[str, Series]]:
    """Read rows that have a station, a date and several values.

    Return, for each station, the series of those columns in which it has values.
    """
    found: dict[str, dict[str, Series]] = {}
    with findings.collecting():
        table = read_table(value, place, ["date", "year", "station", *(want.name for want in columns)], contents=names)
        with explained(table):
            found = _read_stations(table, names, columns)
        table.report(findings, *(f"{name}: {listing(by_column)}" for name, by_column in found.items()))
    return found


def _read_stations(table: Table, names: Sequence[str], columns: Sequence[Wanted]) -> dict[str, dict[str, Series]]:
    present = {want: column for want in columns if (column := table.find(want.name)) is not None}
    if not present:
        raise InputError(f"{table.label}: has none of the columns {listing(want.name for want in columns)}")
    rows_of = long_rows.rows_by_station(table, names)
    values = {want: table.numbers(column, gaps_allowed=True) for want, column in present.items()}
    stamps, found = row_times(table), dict[str, dict[str, Series]]()
    for name, rows in rows_of.items():
        own_stamps, orders = stamps.only(rows), dict[Any, Ordered]()
        for want, column in present.items():
            if not np.isnan(values[want][rows]).all():
                series = _series(table, want, Found(own_stamps, values[want][rows], rows, column), "day", orders)
                found.setdefault(name, {})[want.name] = replace(series, label=f"{series.label} of {name}")
    if not found:
        raise InputError(f"{table.label}: has no values for {listing(names)}")
    if unused := dated_rows.value_columns(table):
        table.notice(table.not_used(unused))
    return found


def _reader_for(table: Table, wanted: Sequence[Wanted]) -> Reader:
    return next(reader for shape in _SHAPES if (reader := shape(table, wanted)))


def _read_all(table: Table, wanted: Sequence[Wanted], lone_step: str, found: dict[str, Series]) -> None:
    across.unfold(table, wanted)
    reader = blocks.reader(table, wanted, _reader_for) or _reader_for(table, wanted)
    column_findings, orders = Findings(), dict[Any, Ordered]()
    for want in wanted:
        with column_findings.collecting():
            if (written := reader(want)) is not None:
                found[want.name] = _series(table, want, written, lone_step, orders)
    column_findings.raise_problems()
    if found and (unused := dated_rows.value_columns(table)):
        # Flow that no station takes may be a tributary that has been forgotten.
        is_chosen = table.keys.column is not None or (wanted[0].alone and wanted[0].name in table.keys.columns)
        unused = [column for column in unused if not table.is_called(column, "summary")]
        if unused and wanted[0].quantity == "flow" and not (is_chosen or wanted[0].shares_table):
            table.notice(table.not_used(unused))
        elif unused:
            table.facts.append(f"columns not used: {table.names(unused)}")


def _series(table: Table, want: Wanted, written: Found, lone_step: str, orders: dict[Any, Ordered]) -> Series:
    label = f'{table.label}: "{want.name}"'
    values = without_codes(table, written.values, want.name, want.quantity)
    factors, spread_over = _factors(table, want, written)
    has_value = ~np.isnan(values)
    key = (written.stamps, spread_over, has_value.tobytes() if written.stamps.has_clock else b"")
    if key not in orders:
        orders[key] = in_order(table, written.stamps, has_value, lone_step, monthly=spread_over is not None)
    ordered = orders[key]
    passes, values = ordered.both_passes(values * factors), ordered.values(values * factors, table, written.rows, label)
    if spread_over:
        seconds = _seconds(table, written.column, ordered, spread_over)
        values, passes = values / seconds, None if passes is None else passes / seconds[ordered.timeline.repeated, None]
    row_numbers = np.take(table.row_numbers, written.rows[ordered.order[ordered.firsts]])
    return Series(label, ordered.timeline, values, row_numbers, table.keys.fill, both_passes=passes)


def _factors(table: Table, want: Wanted, written: Found) -> tuple[Floats | float, str | None]:
    """Return the factors that convert values to our units, and the time over which a volume is spread.

    There is one factor for all rows, or one for each row.
    """
    column = _unit_column(table, want.quantity, written.column)
    if column is None:
        return column_unit(table, written.column, want.name, want.quantity)
    texts = np.array(table.texts(column))[written.rows]
    named = {text: units.unit_of(text, want.quantity) for text in np.unique(texts).tolist()}
    unknown = np.isin(texts, [text for text, unit in named.items() if unit is None]) & ~np.isnan(written.values)
    table.refuse(
        column, written.rows[unknown].tolist(), f"a unit of {want.quantity}, such as {units.own_unit(want.quantity)}"
    )
    known = {text: unit for text, unit in named.items() if unit}
    given = given_unit(table, written.column, want.name, want.quantity)
    if given and not all(same_unit(unit, given[1]) for unit in known.values()):
        raise InputError(
            f"{table.label}: {table.title(column)} says {listing(known)}, but the values are said to be in {given[0]}"
        )
    spans = {unit.spread_over for unit in known.values()}
    if len(spans) > 1:
        raise InputError(f"{table.label}: {table.title(column)} mixes flows and volumes: {listing(known)}")
    table.facts.append(f"{want.quantity} in {listing(known)}, as {table.title(column)} says")
    return np.array([known[text].factor if text in known else np.nan for text in texts]), next(iter(spans), None)


def _unit_column(table: Table, quantity: str, values: int) -> int | None:
    """Return the column that states the unit on each row.

    It is the next such column after the values, or else the last one before them.
    """
    found = []
    for column, cells in enumerate(table.columns):
        first = text_of(next((cell for cell in cells if not is_missing(cell)), None))
        if column == values or not first or (first[0].isdigit() and not first[-1].isalpha()):
            continue
        is_headed_so = table.is_called(column, "unit of measure") and not table.keys.unit and quantity != "power"
        if (len(first) > 2 and units.unit_of(first, quantity)) or (is_headed_so and not first[-1].isdigit()):
            found.append(column)
    return next((column for column in found if column > values), found[-1] if found else None)


def _seconds(table: Table, column: int, ordered: Ordered, spread_over: str) -> Floats:
    starts, ends = ordered.timeline.starts, ordered.timeline.ends
    if spread_over != "row":
        starts = starts.astype("M8[M]" if spread_over == "month" else "M8[Y]").astype("M8[s]")
        ends = step_after(starts, spread_over)
    elif not ordered.lengths_known:
        raise InputError(
            f"{table.label}: {table.title(column)}: a volume is not a known unit of flow in a single row, which does "
            'not show its length; give a unit such as "hm3/month"'
        )
    seconds: Floats = (ends - starts).astype(float)
    weights = ordered.timeline.weights
    return seconds * np.minimum(weights, 1) if weights is not None and spread_over == "row" else seconds


def _ranges(found: dict[str, Series], wanted: Sequence[Wanted]) -> str:
    first, spans = next(iter(found.values())), []
    for want in wanted:
        values = found[want.name].values if want.name in found else np.empty(0)
        if (known := values[~np.isnan(values)]).size:
            missing = f" ({len(values) - len(known)} missing)" if len(known) < len(values) else ""
            spans.append(f"{want.name} {known.min():g} to {known.max():g} {units.own_unit(want.quantity)}{missing}")
    days = first.starts.astype("M8[D]")
    return f"{len(days)} steps of {step_text(first.step)} from {days[0]} to {days[-1]}; {listing(spans, 12)}"
