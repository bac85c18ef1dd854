"""Find the series in a table: dated rows, long form, year × months, year × dekads, or a HidroWeb export."""

import calendar
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from cascade.arrays import Floats, Ints, Times
from cascade.errors import InputError
from cascade.inputs import dates
from cascade.inputs.findings import Findings, listing, raise_some, suggestion
from cascade.inputs.headers import words_for
from cascade.inputs.numbers import is_missing, is_number
from cascade.inputs.series import Series, Timeline, find_step, step_after
from cascade.inputs.table import Table, read_table, text_of
from cascade.inputs.text import key_of
from cascade.inputs.units import own_unit


@dataclass(frozen=True)
class Wanted:
    """A series to be found. `alone` lets a table with a single series serve it, whatever the header."""

    name: str
    quantity: str
    alone: bool = False
    other_words: bool = False
    optional: bool = False


#: Times, values in our units, and the row of the file that each came from.
_Rows = tuple[Times, Floats, Ints]
_Reader = Callable[[Wanted], _Rows | None]


def read_series(
    value: Any, place: str, wanted: Sequence[Wanted], findings: Findings, lone_step: str = "day"
) -> dict[str, Series]:
    """The series that could be read, by name; problems go to `findings`. A lone row holds for `lone_step`."""
    found: dict[str, Series] = {}
    with findings.collecting():
        names = ["date", "year", "station", "value", "NivelConsistencia", *(want.name for want in wanted)]
        table = read_table(value, place, names)
        if not table.rows:
            raise InputError(f"{table.label}: has no rows under its header")
        reader = _hidroweb(table) or _year_rows(table) or _dated_rows(table, wanted)
        for want in wanted:
            with findings.collecting():
                if (rows := reader(want)) is not None:
                    series = _series(table, want, rows, lone_step, findings)
                    first = next(iter(found.values()), series)
                    same_rows = np.array_equal(first.starts, series.starts)
                    found[want.name] = replace(series, timeline=first.timeline) if same_rows else series
        if found:
            findings.readings.append(f"{table.reading()}; {_ranges(found, wanted)}")
        if table.source.keys.history is not None:
            history = read_series(table.source.keys.history, f"{place}.history", wanted, findings, lone_step)
            found = {name: replace(series, history=history.get(name)) for name, series in found.items()}
    return found


def _series(table: Table, want: Wanted, rows: _Rows, lone_step: str, findings: Findings) -> Series:
    order = np.argsort(rows[0], kind="stable")
    starts, values, numbers = rows[0][order], rows[1][order], rows[2][order]
    label = f'{table.label}: "{want.name}"'
    again = np.flatnonzero(starts[1:] == starts[:-1])
    raise_some(
        [
            f"{label}: rows {numbers[row]} and {numbers[row + 1]} give different values for {starts[row]}".removesuffix(
                "T00:00:00"
            )
            for row in again
            if not np.array_equal(values[row], values[row + 1], equal_nan=True)
        ]
    )
    starts, values, numbers = np.delete(starts, again), np.delete(values, again), np.delete(numbers, again)
    keys = table.source.keys
    step: str | int = lone_step
    irregular = keys.irregular
    if len(starts) > 1:
        found = None if irregular else find_step(starts, table.label)
        if found is None and not irregular:
            findings.notices.append(f"{table.label}: the rows have no regular step, so each holds until the next")
        step, irregular = found or int((starts[-1] - starts[-2]).astype(int)), found is None
    ends = step_after(starts, step)
    ends[:-1] = starts[1:] if irregular else np.minimum(ends[:-1], starts[1:])
    for code in (-999, -999.9, 9999, 99999):
        if code in values and abs(code) > 5 * np.nanmedian(np.abs(values)):
            findings.notices.append(f"{label}: has the value {code}; if that means no data, give `missing = [{code}]`")
    return Series(label, Timeline(starts, ends, step), values, numbers, keys.fill)


def _ranges(found: dict[str, Series], wanted: Sequence[Wanted]) -> str:
    first = next(iter(found.values()))
    step = first.step if isinstance(first.step, str) else f"{first.step / 3600:g} h".replace("24 h", "day")
    spans = []
    for want in wanted:
        values = found[want.name].values if want.name in found else np.empty(0)
        if (known := values[~np.isnan(values)]).size:
            missing = f" ({len(values) - len(known)} missing)" if len(known) < len(values) else ""
            spans.append(f"{want.name} {known.min():g} to {known.max():g} {own_unit(want.quantity)}{missing}")
    days = first.starts.astype("M8[D]")
    return f"{len(days)} steps of one {step} from {days[0]} to {days[-1]}; {listing(spans, 12)}".replace(
        "one 1 h", "1 h"
    )


def _times(values: Sequence[datetime | None]) -> Times:
    return np.array(values, dtype="M8[s]")


def _date_column(table: Table) -> int:
    if "date" in table.source.keys.columns:
        return table.require("date")
    columns = range(len(table.headers))
    named = [column for column in columns if key_of(table.headers[column].split("(")[0]) in words_for("date")]
    dated = [
        column
        for column in columns
        if any(not is_number(row[column]) and dates.parse_date(row[column], year=2000) for row in table.rows[:20])
    ]
    for choice in ([column for column in named if column in dated], dated, named):
        if len(choice) == 1:
            return choice[0]
    if len(dated) > 1:
        raise InputError(f'{table.label}: has several date columns; give `columns = {{ date = "its header" }}`')
    return 0


def _row_times(table: Table) -> tuple[Times, set[int]]:
    """Each row's time, from a date column (with a column of clock times, if any) or from year, month and day."""
    year, month, day = (table.find(name, other_words=name == "year") for name in ("year", "month", "day"))
    if month is not None and all(dates.month_of(cell) for cell in table.cells(month)):
        if year is None and table.source.keys.year is None:
            raise InputError(f"{table.label}: has months but no years; give the key `year`")
        count = len(table.rows)
        years = np.full(count, table.source.keys.year) if year is None else table.numbers(year, required=True)
        days = np.ones(count) if day is None else table.numbers(day, required=True)
        months = [dates.month_of(cell) or 0 for cell in table.cells(month)]
        if year is None:  # the months run on from the first row's, past New Year
            years = years + (np.array(months) < months[0])
        times = [dates.parse_date(f"{y:g}-{m}-{d:g}") for y, m, d in zip(years, months, days, strict=True)]
        table.refuse(month, [row for row, time in enumerate(times) if time is None], "a date in year, month and day")
        return _times(times), {column for column in (year, month, day) if column is not None}
    column = _date_column(table)
    clocks = [
        other
        for other in range(len(table.headers))
        if all(dates.parse_date(f"2000-01-01 {cell}") for cell in table.cells(other))
    ]
    for row in table.rows if clocks else []:
        row[column] = f"{text_of(row[column])} {row[clocks[0]]}"
    return _times(table.dates(column, required=True, evenly_spaced=True)), {column, *clocks}


def _dated_rows(table: Table, wanted: Sequence[Wanted]) -> _Reader:
    times, taken = _row_times(table)
    numbers = np.array(table.row_numbers)
    others = [column for column in range(len(table.headers)) if column not in taken]
    numeric = [column for column in others if any(is_number(row[column]) for row in table.rows)]
    chosen = table.source.keys.column
    if chosen is not None and table.facts[0] in ("NetCDF", "Dataset") and chosen not in table.headers[-1]:
        chosen = None  # it named the variable
    stations = table.find("station", other_words=not any(key_of(want.name) in words_for("station") for want in wanted))
    if stations is not None and not any(want.other_words for want in wanted):
        return _long_rows(table, times, stations, [column for column in numeric if column != stations])
    table.facts.append("dated rows")

    def read(want: Wanted) -> _Rows | None:
        if chosen is not None and not want.alone:
            raise InputError(f"{table.label}: `column` names one series, but several are needed; use `columns`")
        column = table.find_header(chosen) if chosen else table.find(want.name, other_words=want.other_words)
        if column is None and want.optional:
            return None
        if column is None or column in taken:
            only = numeric or others
            names_another = len(only) == 1 and any(table.find(other.name) == only[0] for other in wanted)
            if not want.alone or len(only) != 1 or names_another:
                hint = suggestion(want.name, [table.headers[other] for other in others])
                raise InputError(f'{table.label}: has no column for "{want.name}"; {hint} (`columns` can map it)')
            column = only[0]
        return times, table.numbers(column) * table.unit_factor(column, want.name, want.quantity), numbers

    return read


def _long_rows(table: Table, times: Times, stations: int, numeric: list[int]) -> _Reader:
    table.facts.append("long form (station, date, value)")
    if table.source.keys.column:
        column = table.find_header(table.source.keys.column)
    elif len(numeric) == 1:
        column = numeric[0]
    else:
        headers = listing(table.headers[other] for other in numeric)
        raise InputError(f"{table.label}: has several columns of numbers ({headers}); name one with `column`")
    values, numbers = table.numbers(column), np.array(table.row_numbers)
    names = [text_of(cell) for cell in table.cells(stations)]
    table.refuse(stations, [row for row, name in enumerate(names) if not name], "a name")
    keys = {name: key_of(name) for name in set(names)}
    row_keys = np.array([keys[name] for name in names])

    def read(want: Wanted) -> _Rows | None:
        rows = row_keys == key_of(table.source.keys.columns.get(want.name, want.name))
        if not rows.any() and want.optional:
            return None
        if not rows.any() and not (want.alone and len(set(keys.values())) == 1):
            raise InputError(f'{table.label}: has no rows for "{want.name}"; {suggestion(want.name, sorted(keys))}')
        rows |= not rows.any()
        return times[rows], values[rows] * table.unit_factor(column, want.name, want.quantity), numbers[rows]

    return read


def _single(table: Table, columns: list[int], times: list[list[datetime | None]]) -> _Reader:
    """One series spread over many columns; `times` has a list for each, None where there is no such day."""

    def read(want: Wanted) -> _Rows:
        if not want.alone:
            raise InputError(f"{table.label}: holds one series, but several are needed; give each station its `inflow`")
        starts = np.concatenate([_times(column) for column in times])
        values = np.concatenate([table.numbers(c) * table.unit_factor(c, want.name, want.quantity) for c in columns])
        real = ~np.isnat(starts)
        return starts[real], values[real], np.tile(table.row_numbers, len(columns))[real]

    return read


def _year_rows(table: Table) -> _Reader | None:
    names = [header.split("(")[0].strip() for header in table.headers]
    months = {column: (month, 1) for column, name in enumerate(names) if (month := dates.month_of(name))}
    dekads = {column: dekad for column, name in enumerate(names) if (dekad := dates.dekad_of(name))}
    counted = {column: int(name) - 1 for column, name in enumerate(names) if name in map(str, range(1, 37))}
    if len(counted) == 36:
        dekads = {column: (number // 3 + 1, number % 3 * 10 + 1) for column, number in counted.items()}
    layout = dekads if len(set(dekads.values())) == 36 else months if len(set(months.values())) == 12 else None
    if layout is None:
        return None
    year_column = table.find("year") or 0
    labels = [text_of(cell).removesuffix("年") for cell in table.cells(year_column)]
    wrong = [row for row, label in enumerate(labels) if not (label.isdecimal() and 1700 <= int(label) <= 2249)]
    if len(wrong) == len(labels) and dates.parse_date(table.rows[0][0]):
        return None  # dated rows, of stations that are called 1 to 12
    table.refuse(year_column, wrong, "a year of four digits")
    order = list(layout.values())
    if order != sorted(order) and order == sorted(order, key=lambda first: (first < order[0], first)):
        raise InputError(
            f"{table.label}: the columns start in {calendar.month_name[order[0][0]]}, so a row may be a water year "
            "or a calendar year; put January first, with one calendar year in each row"
        )
    table.facts.append(f"year × {len(layout)} {'months' if layout is months else 'dekads'}")
    return _single(table, list(layout), [[datetime(int(year), *first) for year in labels] for first in order])


def _hidroweb(table: Table) -> _Reader | None:
    consistency = table.find("NivelConsistencia")
    if consistency is None:
        return None
    gauge = table.find("EstacaoCodigo")
    if gauge is not None and len(gauges := {text_of(cell) for cell in table.cells(gauge)}) > 1:
        raise InputError(f"{table.label}: holds several gauges ({listing(sorted(gauges))}); export one at a time")
    table.source = replace(table.source, keys=table.source.keys.model_copy(update={"date_order": "day-first"}))
    columns = [table.find_header(f"Vazao{day:02}") for day in range(1, 32)]
    table.keep_rows([not all(is_missing(row[column]) for column in columns) for row in table.rows])
    if not table.rows:
        raise InputError(f"{table.label}: has no daily flows")
    months = [(time.year, time.month) for time in table.dates(table.find_header("Data"), required=True) if time]
    levels = table.numbers(consistency, required=True)
    best: dict[tuple[int, int], float] = {}
    for month, level in zip(months, levels, strict=True):
        best[month] = max(level, best.get(month, level))
    keep = [level == best[month] for month, level in zip(months, levels, strict=True)]
    table.keep_rows(keep)
    months = [month for month, kept in zip(months, keep, strict=True) if kept]
    table.facts.append(f"HidroWeb export, {keep.count(False)} raw months replaced by their consisted ones")
    times = [
        [datetime(*month, day) if day <= calendar.monthrange(*month)[1] else None for month in months]
        for day in range(1, 32)
    ]
    return _single(table, columns, times)
