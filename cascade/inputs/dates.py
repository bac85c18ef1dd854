"""Dates as people write them. Whether the day or the month comes first is settled by the whole column."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta

from cascade.errors import InputError
from cascade.inputs.numbers import is_missing
from cascade.inputs.text import key_of

_MONTH_NAMES = [
    "january jan janeiro enero ene 一月",
    "february feb fevereiro fev febrero 二月",
    "march mar marco marzo 三月",
    "april apr abril abr 四月",
    "may maio mai mayo 五月",
    "june jun junho junio 六月",
    "july jul julho julio 七月",
    "august aug agosto ago 八月",
    "september sep sept setembro set septiembre 九月",
    "october oct outubro out octubre 十月",
    "november nov novembro noviembre 十一月",
    "december dec dezembro dez diciembre dic 十二月",
]
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in [*names.split(), f"{month}月"]}
_DEKAD_FIRST_DAYS = {"上旬": 1, "中旬": 11, "下旬": 21, "上": 1, "中": 11, "下": 21, "f": 1, "m": 11, "l": 21}
_DEKAD_FIRST_DAYS |= {"d1": 1, "d2": 11, "d3": 21, "1": 1, "2": 11, "3": 21}
_CLOCK = re.compile(r"[t\s,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(?:z|utc|[+-]\d\d:?\d\d)?$")
_EXCEL_EPOCH = datetime(1899, 12, 30)
ORDERS = ("day-first", "month-first")


def month_of(cell: object) -> int | None:
    """The month that a header names."""
    if isinstance(cell, float) or (isinstance(cell, str) and re.fullmatch(r"\d\d?", cell, re.ASCII)):
        return int(cell) if float(cell) in range(1, 13) else None
    return _MONTHS.get(key_of(cell).removesuffix("份"))


def dekad_of(cell: object) -> tuple[int, int] | None:
    """Month and first day of the dekad that a header names: `11月上旬`, `Nov 1`, `Nov-D2`, `11F` or `11-21`."""
    text = str(cell).strip()
    if (numbers := re.fullmatch(r"(\d\d?)[-/](01|11|21)", text)) and (month := month_of(numbers[1])):
        return month, int(numbers[2])
    key = key_of(text)
    for ending, day in _DEKAD_FIRST_DAYS.items():
        if key.endswith(ending) and not key.isdigit() and (month := month_of(key.removesuffix(ending))):
            return month, day
    return None


def parse_date(cell: object, order: str = "day-first", year: int | None = None) -> datetime | None:
    """One cell's date and time, or None. A number is a date only as 20211101, 202111 or an Excel day count."""
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, float):
        cell = f"{cell:.8f}".removesuffix(".00000000")
    if not isinstance(cell, str):
        return None
    text = unicodedata.normalize("NFKC", cell).casefold()
    try:
        clock = timedelta()
        if found := _CLOCK.search(text):
            hour, minute, second = int(found[1]), int(found[2]), int(found[3] or 0)
            if hour > 24 or minute > 59 or second > 59:
                return None
            hour = hour % 12 + 12 * (found[4] == "pm") if found[4] else hour
            clock, text = timedelta(hours=hour, minutes=minute, seconds=second), text[: found.start()]
        day = _parse_day(text.strip(), order, year)
        return day + clock if day and 1700 <= day.year <= 2250 else None
    except (ValueError, OverflowError):
        return None


def _parse_day(text: str, order: str, year: int | None) -> datetime | None:
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?", text):
        return datetime(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text):
        day, month = (found[1], found[2]) if order == "day-first" else (found[2], found[1])
        return datetime(int(found[3]), int(month), int(day))
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return datetime(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return datetime(int(found[1]), int(found[2]), int(found[3] or 1))
    if re.fullmatch(r"\d{5}(\.\d+)?", text):
        return _EXCEL_EPOCH + timedelta(minutes=round(float(text) * 1440))
    if found := re.fullmatch(
        r"(?:(\d{4})年)?(\d\d?月|[一二三四五六七八九十]+月)(?:(\d\d?)[日号]|(.旬))?", text.replace(" ", "")
    ):
        year = int(found[1]) if found[1] else year
        first_day = _DEKAD_FIRST_DAYS.get(found[4], 0) if found[4] else int(found[3] or 1)
        return datetime(year, _MONTHS.get(found[2].lstrip("0"), 0), first_day) if year else None
    return _parse_named_month(text)


def _parse_named_month(text: str) -> datetime | None:
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", " ", text))
    months = [_MONTHS[key] for key in map(key_of, words) if key in _MONTHS]
    years = [word for word in words if word.isdecimal() and len(word) == 4]
    days = [word for word in words if word.isdecimal() and len(word) < 3]
    if len(months) == len(years) == 1 and len(days) <= 1 and len(words) == 2 + len(days):
        return datetime(int(years[0]), months[0], int(days[0]) if days else 1)
    return None


def parse_column(
    cells: Sequence[object], order: str | None, first_year: int | None, *, evenly_spaced: bool
) -> tuple[list[datetime | None], str]:
    """A column's dates, None where a cell is none, and a word on their form."""
    distinct = dict.fromkeys(cells)
    if first_year is not None and not any(parse_date(cell) for cell in distinct):
        return _count_years(cells, first_year), f"years counted from {first_year}"
    two_way = [cell for cell in distinct if isinstance(cell, str) and re.match(r"\d\d?[-/.]\d\d?[-/.]\d{4}", cell)]
    readings = {
        choice: {cell: parse_date(cell, choice) for cell in distinct}
        for choice in ([order] if order else ORDERS if two_way else ORDERS[:1])
    }
    if len(readings) == 2:
        order = _settle_order(readings, two_way, evenly_spaced)
    reading = readings[order or ORDERS[0]]
    example = next((cell for cell in cells if not is_missing(cell)), "")
    return [reading[cell] for cell in cells], str(order) if two_way else f"like {example}"


def _count_years(cells: Sequence[object], year: int) -> list[datetime | None]:
    """Dates without a year run on in order: where they step back, a new year has begun."""
    dates: list[datetime | None] = []
    for cell in cells:
        date = parse_date(cell, year=year)
        if date and dates and dates[-1] and date < dates[-1]:
            year += 1
            date = parse_date(cell, year=year)
        dates.append(date)
    return dates


def _settle_order(readings: dict[str, dict[object, datetime | None]], cells: list[str], evenly_spaced: bool) -> str:
    failures = {order: sum(reading[cell] is None for cell in cells) for order, reading in readings.items()}
    differing = [cell for cell in cells if readings[ORDERS[0]][cell] != readings[ORDERS[1]][cell]]
    if len(set(failures.values())) == 2 or not differing:
        return min(failures, key=failures.__getitem__)
    even = [order for order, reading in readings.items() if evenly_spaced and _is_even(list(reading.values()))]
    if len(even) == 1:
        return even[0]
    raise InputError(
        f'"{differing[0]}" may have the day or the month first, and the column does not settle it; '
        'give `date_order = "day-first"` or "month-first"'
    )


def _is_even(dates: list[datetime | None]) -> bool:
    """No gap between the days is much longer than the usual one."""
    days = sorted({date.toordinal() for date in dates if date})
    gaps = sorted(later - earlier for earlier, later in itertools.pairwise(days))
    return bool(gaps) and gaps[-1] <= 4 * gaps[len(gaps) // 2]
