"""The rows of an outage list as operators and markets publish it.

Such a list has revisions of one outage, cancelled rows, outages in several rows, and MW in place of a share. Job lists,
schedules and lists of forced outages are all read here. Each row that is left out or joined is reported.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing
from cascade.inputs.records import Column, Record, records_of
from cascade.inputs.tables.reading import read_table
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import Cell, text_of
from cascade.inputs.tables.values.dates import clock_of, ends_of
from cascade.inputs.tables.values.numbers import is_missing
from cascade.inputs.text import key_of
from cascade.river.case.stations import Station

_COLUMNS = [
    Column("status", optional=True),
    Column("outage_id", optional=True),
    Column("revision", optional=True),
    Column("revised", "moment", optional=True),
    *(
        Column(f"{name}_mw", "number", optional=True, least=0, quantity="power")
        for name in ("available", "lost", "installed")
    ),
]
_CANCELLED = re.compile(
    r"cancel|withdr|dismiss|reject|denied|declin|delet|recall|void|supersed|calledoff|annul|anula|storn|取消|撤销|^a(09|13)$"
)
_STANDING = re.compile(
    r"^(confirm|activ|ativ|approv|aprov|accept|plan|schedul|program|tentativ|propos|request|submit|pending|complet|"
    r"conclu|finish|closed|done|open|inprogress|ongoing|started|implement|forced|unplanned|a05$|已|计划)"
)
_MW_TOLERANCE = 0.02  # Published capacities are rounded, and often differ a little from the case's.
#: Rows that differ in nothing but these columns can be parts of one outage.
_OF_A_PART = {"start", "end", "days", "hours", "status", "revision", "revised", "outage_id"}


def read_outage_rows(
    value: Any,
    place: str,
    columns: Sequence[Column],
    stations: Sequence[Station],
    findings: Findings,
    *,
    ignored: Sequence[str] = (),
    joins: bool = True,
) -> list[Record]:
    """Return the rows that stand. With `joins`, rows of one outage that meet end to start become one row."""
    names, contents = [column.name for column in columns], [station.name for station in stations]
    table = read_table(value, place, names, is_list=True, contents=contents)
    table.used.update(index for name in ignored for index in table.all_called(name, other_words=False))
    _split_period(table)
    _join_dates_and_times(table)
    published = [column for column in _COLUMNS if column.name in table.keys.columns or _stands_once(table, column.name)]
    records = records_of(table, [*columns, *published], findings, sizes.JOBS)
    records = [replace(row, values=dict.fromkeys(column.name for column in _COLUMNS) | row.values) for row in records]
    titles = {column.name: table.title(table.require(column.name)) for column in published}
    table.notices.clear()
    facts = [f"{titles[name]} is {meaning}" for name, meaning in _MEANINGS.items() if name in titles]
    _note_unused_mw(table, titles)
    records = _not_cancelled(table, _latest_revisions(table, records), titles.get("status", ""))
    if mw := [name for name in ("available_mw", "lost_mw") if name in titles]:
        empty = [row for row in records if all(row.values.get(name) is None for name in [*mw, "capacity_share"])]
        if empty:
            table.notice(f"{titles[mw[0]]} is empty in {_rows_text(empty)}, so the whole units are out there")
    records = _joined(table, records) if joins else records
    table.report(findings)
    findings.readings += [f"{table.label}: {'; '.join(facts)}"] if facts else []
    return records


_MEANINGS = {
    "status": "the status, and cancelled rows are left out",
    "outage_id": "the outage's identifier",
    "revision": "the revision, and only the latest of each outage counts",
    "revised": "the time of the revision, and only the latest of each outage counts",
    "available_mw": "what the row's units can still give",
    "lost_mw": "what the outage takes from the row's units",
    "installed_mw": "the full capacity of the row's units",
}


def _stands_once(table: Table, name: str) -> bool:
    return len(table.all_called(name)) == 1


def _first_filled(cells: Sequence[Cell]) -> Cell:
    return next((cell for cell in cells if not is_missing(cell)), None)


def _zone_in(header: str) -> str:
    return f" ({found[0]})" if (found := re.search(r"(UTC|GMT)[+\-:\d]*", header, re.IGNORECASE)) else ""


def _split_period(table: Table) -> None:
    """Turn a column such as "03.02.2026 07:00 - 09.02.2026 13:00" into columns of start and end."""
    if table.all_called("start") or "start" in table.keys.columns:
        return
    for column, cells in enumerate(table.columns):
        if ends_of(_first_filled(cells)):
            pairs = [ends_of(cell) or (cell, None) for cell in cells]
            zone = _zone_in(f"{table.headers[column]} {text_of(_first_filled(cells))}")
            table.facts.append(f"{table.title(column)} has each start and end")
            added: dict[str, list[Cell]] = {f"start{zone}": [pair[0] for pair in pairs]}
            added[f"end{zone}"] = [pair[1] for pair in pairs]
            table.replace_columns(
                [other for other in range(len(table.headers)) if other != column], range(len(table)), added
            )
            return


def _join_dates_and_times(table: Table) -> None:
    """Add a column of clock times to the column of start or end dates just before it."""
    for column in reversed(range(1, len(table.headers))):
        is_date = any(
            table.is_called(column - 1, name) or table.keys.columns.get(name) == table.headers[column - 1]
            for name in ("start", "end")
        )
        if is_date and clock_of(text_of(_first_filled(table.columns[column]))):
            pairs = zip(table.columns[column - 1], table.columns[column], strict=True)
            table.columns[column - 1] = [
                day if is_missing(day) or is_missing(clock) else f"{text_of(day)} {text_of(clock)}"
                for day, clock in pairs
            ]
            table.headers[column - 1] += _zone_in(table.headers[column]) * (not _zone_in(table.headers[column - 1]))
            table.facts.append(f"{table.title(column)} has the times of day for {table.title(column - 1)}")
            table.replace_columns(
                [other for other in range(len(table.headers)) if other != column], range(len(table)), {}
            )


def _note_unused_mw(table: Table, titles: dict[str, str]) -> None:
    unused = [column for column in range(len(table.headers)) if column not in table.used]
    in_mw = [
        column for column in unused if re.search(r"(?<![a-z])[mk]w(?![a-z])", table.headers[column], re.IGNORECASE)
    ]
    if in_mw and not ("available_mw" in titles or "lost_mw" in titles or table.all_called("capacity_share")):
        header = table.headers[in_mw[0]]
        table.notice(
            f'each row takes its whole units out of service. If "{header}" is the part that a row takes, give '
            f'`columns = {{ lost_mw = "{header}" }}`. If it is the part that remains, name it `available_mw`'
        )


def _rows_text(records: Sequence[Record]) -> str:
    return listing(record.row for record in records)


def _revision_of(record: Record) -> tuple[list[int], str, datetime]:
    text, stamp = record["revision"] or "", record["revised"]
    return [int(digits) for digits in re.findall("[0-9]+", text)], text, stamp.time if stamp else datetime.min


def _latest_revisions(table: Table, records: list[Record]) -> list[Record]:
    """Keep the latest revision of each outage. Without revisions, a later row replaces one with the same start."""
    by_outage, replaced = defaultdict[Any, list[Record]](list), list[Record]()
    for record in records:
        by_outage[record["outage_id"] or record.values.get("job") or (record["station"], record["unit"])].append(record)
    for name, rows in by_outage.items():
        if isinstance(name, tuple):
            if len({record["revision"] for record in rows}) > 1:
                raise InputError(
                    f"{table.label}: {_rows_text(rows)} have different revisions, but no column says which rows are "
                    'one outage. Name that column with `columns = { outage_id = "its header" }`'
                )
            continue
        # Where only times tell revisions apart, the parts of one outage may each have their own time.
        by_part = all(record["revision"] is None for record in rows) and _meet(rows)
        latest = max(map(_revision_of, rows))
        standing = rows if by_part else [record for record in rows if _revision_of(record) == latest]
        if rows[0]["outage_id"]:
            standing = list({(row["station"], row["unit"], row["start"]): row for row in standing}.values())
        replaced += [record for record in rows if not any(record is kept for kept in standing)]
    if replaced:
        table.notice(f"left out because a later row revises the same outage: {_rows_text(replaced)}")
    left_out = set(map(id, replaced))
    return [record for record in records if id(record) not in left_out]


def _meet(rows: Sequence[Record]) -> bool:
    """Return whether each row starts just when the one before it ends."""
    if any(record["start"] is None or record["end"] is None for record in rows):
        return False
    rows = sorted(rows, key=lambda record: record["start"].time)
    return all(_continues(earlier, later) for earlier, later in pairwise(rows))


def _continues(earlier: Record, later: Record) -> bool:
    """Return whether a row begins where an earlier one ends.

    A list that ends a row at 12:59 and starts the next at 13:00 leaves no gap.
    """
    end, start = earlier["end"], later["start"]
    if not (end and start and end.clock and earlier["start"]):
        return False
    return bool(0 <= (start.time - end.time).total_seconds() <= 60 * (end.time.minute % 5 == 4))


def _not_cancelled(table: Table, records: list[Record], title: str) -> list[Record]:
    words = {record["status"] for record in records} - {None}
    cancelled = {word for word in words if _CANCELLED.search(key_of(word))}
    if left_out := [record for record in records if record["status"] in cancelled]:
        table.notice(f"left out because {title} says {listing(sorted(cancelled))}: {_rows_text(left_out)}")
    if unknown := sorted(word for word in words - cancelled if not _STANDING.search(key_of(word))):
        table.notice(
            f"rows in which {title} says {listing(unknown)} count as outages. To keep only some rows, give `where`"
        )
    return [record for record in records if record["status"] not in cancelled]


def _joined(table: Table, records: list[Record]) -> list[Record]:
    alike, merged = defaultdict[Any, list[Record]](list), dict[int, Record | None]()
    for record in records:
        if record["start"] and record["end"]:
            alike[tuple(value for name, value in record.values.items() if name not in _OF_A_PART)].append(record)
    for rows in alike.values():
        chains: list[list[Record]] = []
        for record in sorted(rows, key=lambda record: record["start"].time):
            if chains and _continues(chains[-1][-1], record):
                chains[-1].append(record)
            else:
                chains.append([record])
        for first, *others in (chain for chain in chains if len(chain) > 1):
            table.notice(f"{_rows_text([first, *others])} meet end to start, so they are joined into one outage")
            whole = first.values | {"end": others[-1]["end"], "days": None, "hours": None}
            merged |= {id(first): replace(first, values=whole)} | dict.fromkeys(map(id, others))
    return [kept for record in records if (kept := merged.get(id(record), record))]


def _lost_and_full_mw(record: Record, capacity_mw: float) -> tuple[float, float]:
    """Return the MW that a row takes, and the capacity from which it takes them."""
    available_mw, lost_mw, installed_mw = (record[f"{name}_mw"] for name in ("available", "lost", "installed"))
    if available_mw is None or lost_mw is None:
        full_mw = installed_mw or capacity_mw
        return full_mw - available_mw if lost_mw is None else lost_mw, full_mw
    if installed_mw and abs(lost_mw + available_mw - installed_mw) > _MW_TOLERANCE * installed_mw:
        raise InputError(f"{available_mw:g} MW available and {lost_mw:g} MW lost do not add up to {installed_mw:g} MW")
    return lost_mw, lost_mw + available_mw


def share_left(record: Record, capacity_mw: float, findings: Findings) -> float | None:
    """Return the share of `capacity_mw` that a row leaves in service, or None if the row does not say."""
    share: float | None = record.values.get("capacity_share")
    if record["available_mw"] is None and record["lost_mw"] is None:
        return share
    if not capacity_mw:
        raise InputError("gives MW for a pump or a waterway; give `capacity_share` instead")
    lost_mw, full_mw = _lost_and_full_mw(record, capacity_mw)
    if abs(full_mw - capacity_mw) <= _MW_TOLERANCE * capacity_mw:
        lost_mw *= capacity_mw / full_mw
    else:  # The figures are those of the whole plant, or of another rating. The lost MW hold in both cases.
        lost_mw = min(lost_mw, capacity_mw) if lost_mw == full_mw else lost_mw
        findings.notices.append(
            f"{record.place}: its figures are for {full_mw:g} MW, but its units have {capacity_mw:g} MW in the case. "
            f"They are taken to lose {lost_mw:g} MW"
        )
    if not -_MW_TOLERANCE <= lost_mw / capacity_mw <= 1 + _MW_TOLERANCE:
        what = f"takes {lost_mw:g} MW from" if lost_mw > 0 else f"leaves {capacity_mw - lost_mw:g} MW to"
        raise InputError(f"{what} units that have {capacity_mw:g} MW in the case; check the row's units and its MW")
    found = min(max(1 - lost_mw / capacity_mw, 0.0), 1.0)
    if share is not None and abs(share - found) > _MW_TOLERANCE:
        raise InputError(
            f"capacity_share is {share:g}, but the row's MW give {found:.3g}; correct or clear one of them"
        )
    return float(found)


def capacity_of(station: Station, units: Sequence[int]) -> float:
    return sum(station.groups[station.group_of(unit)].capacity_mw for unit in units)


def takes_nothing(record: Record, share: float | None, findings: Findings) -> bool:
    """Return whether a row's MW leave its units whole. Such a row is left out, with a notice."""
    if share != 1 or record.values.get("capacity_share") == 1:
        return False
    findings.notices.append(f"{record.place}: is left out, because it leaves its units their full capacity")
    return True
