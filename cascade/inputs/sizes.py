"""The greatest inputs that are accepted. All lie well above real use; past them the refusal is quick."""

from cascade.core.errors import InputError

CASE_FILE_BYTES = 20_000_000
TABLE_FILE_BYTES = 200_000_000
UNPACKED_WORKBOOK_BYTES = 500_000_000
RESULT_BYTES = 5_000_000_000
TABLE_CELLS = 20_000_000
PERIODS = 50_000
SHORT_PERIODS = 200_000  # of an hour or less
STATIONS = 500
STATION_PERIODS = 2_000_000
NEWTON_ENTRIES = 400_000_000
UNITS = 500
GRID_POINTS = 5_000
JOBS = 10_000
JOB_DAYS = 20_000_000
MEMBERS = 10_000
MEMBER_STATION_PERIODS = 25_000_000  # The result has about 130 bytes for each.


def refuse_above(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{what}: {count:,} is more than the limit of {most:,}")
