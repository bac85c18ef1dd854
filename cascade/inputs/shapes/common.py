"""What a shape is asked for, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cascade.core.arrays import Floats, Ints, Times
from cascade.core.errors import InputError
from cascade.inputs.tables.table import Table


@dataclass(frozen=True)
class Wanted:
    """A series to be found. `alone` lets a table with a single series serve it, whatever the header."""

    name: str
    quantity: str
    alone: bool = False
    other_words: bool = False
    optional: bool = False
    shares_table: bool = False  # the table's other columns are for others, and need no notice


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each value, as on the wall. The series of one table share it."""

    times: Times
    ends: Times | None = None  # where the table gives them
    offsets_s: Floats | None = None  # from UTC, NaN where not given
    marks: str | None = None  # the "start" or "end" of its interval, where the table says which
    has_clock: bool = False

    def only(self, rows: Ints) -> "Stamps":
        ends = None if self.ends is None else self.ends[rows]
        offsets_s = None if self.offsets_s is None else self.offsets_s[rows]
        return Stamps(self.times[rows], ends, offsets_s, self.marks, self.has_clock)


@dataclass(frozen=True)
class Found:
    """A series as it is written."""

    stamps: Stamps
    values: Floats
    rows: Ints  # of the table
    column: int  # whose header may give the unit


#: Gives the wanted series, or None for an optional one that the table lacks.
Reader = Callable[[Wanted], Found | None]


def times_of(moments: list[datetime | None]) -> Times:
    import pandas as pd

    times: Times = pd.DatetimeIndex(moments).to_numpy("M8[s]")
    return times


def one_series_across(table: Table, times: dict[int, list[datetime | None]]) -> Reader:
    """Return a reader for one series that is spread over many columns.

    `times` has the times of each column's rows, with None where there is no such day.
    """

    def read(want: Wanted) -> Found:
        if not want.alone:
            raise InputError(f"{table.label}: holds one series, but several are needed; give each station its `inflow`")
        starts = np.concatenate([times_of(column_times) for column_times in times.values()])
        values = np.concatenate([table.numbers(column, gaps_allowed=True) for column in times])
        real, rows = ~np.isnat(starts), np.tile(np.arange(len(table)), len(times))
        if (unreal := rows[~real & (np.nan_to_num(values) > 0)]).size:
            table.notice(
                f"row {table.row_numbers[unreal[0]]} has a value for a day that does not exist; it is not used"
            )
        return Found(Stamps(starts[real], marks="start"), values[real], rows[real], next(iter(times)))

    return read
