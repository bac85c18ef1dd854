"""An export of Brazil's HidroWeb: a row for each month and level of consistency, with 31 days across."""

from collections.abc import Sequence
from dataclasses import replace

from cascade.core.errors import InputError
from cascade.inputs.findings import listing
from cascade.inputs.shapes.common import Reader, Wanted, one_series_across
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.dates import Written
from cascade.inputs.tables.values.numbers import is_missing


def reader(table: Table, wanted: Sequence[Wanted]) -> Reader | None:
    consistency = table.find("NivelConsistencia")
    if consistency is None:
        return None
    gauge = table.find("EstacaoCodigo")
    if gauge is not None and len(gauges := set(table.texts(gauge))) > 1:
        raise InputError(
            f"{table.label}: holds several gauges ({listing(sorted(gauges))}); choose one with "
            f'`where = {{ EstacaoCodigo = "{min(gauges)}" }}`'
        )
    table.source = replace(table.source, keys=table.keys.model_copy(update={"date_order": "day-first"}))
    columns = [table.find_header(f"Vazao{day:02}") for day in range(1, 32)]
    table.keep_rows(
        [not all(map(is_missing, cells)) for cells in zip(*(table.columns[column] for column in columns), strict=True)]
    )
    if not len(table):
        raise InputError(f"{table.label}: has no daily flows")
    stamps = table.stamps(table.find_header("Data"), required=True)
    months = [(stamp.time.year, stamp.time.month) for stamp in stamps if stamp]
    levels = table.numbers(consistency, required=True)
    best: dict[tuple[int, int], float] = {}
    for month, level in zip(months, levels, strict=True):
        best[month] = max(level, best.get(month, level))
    keep = [level == best[month] for month, level in zip(months, levels, strict=True)]
    table.keep_rows(keep)
    months = [month for month, kept in zip(months, keep, strict=True) if kept]
    table.facts.append(f"HidroWeb export, {keep.count(False)} raw months replaced by their consisted ones")
    table.used.update(range(len(table.headers)))  # the others are the month's statistics and flags
    times = {
        column: [Written(year, month, day).in_year(year) for year, month in months]
        for day, column in enumerate(columns, 1)
    }
    return one_series_across(table, times)
