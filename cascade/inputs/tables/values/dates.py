"""One date or time as people write it. `date_columns` settles what a single cell leaves open."""

import re
import unicodedata
from datetime import datetime, timedelta
from typing import NamedTuple

from cascade.inputs.text import key_of

_MONTH_NAMES = [
    "january jan janeiro enero ene januar janvier janv gennaio gen январь янв 一月",
    "february feb fevereiro fev febrero februar fevrier fevr febbraio февраль фев 二月",
    "march mar marco marzo marz mrz mars март мар 三月",
    "april apr abril abr avril avr aprile апрель апр 四月",
    "may maio mai mayo maggio mag май 五月",
    "june jun junho junio juni juin giugno giu июнь июн 六月",
    "july jul julho julio juli juillet juil luglio lug июль июл 七月",
    "august aug agosto ago aout август авг 八月",
    "september sep sept setembro set septiembre septembre settembre сентябрь сен 九月",
    "october oct outubro out octubre oktober okt octobre ottobre ott октябрь окт 十月",
    "november nov novembro noviembre novembre ноябрь ноя 十一月",
    "december dec dezembro dez diciembre dic dezember decembre dicembre декабрь дек 十二月",
]
_MONTHS = {
    key_of(name): month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in [*names.split(), f"{month}月", f"{month:02}月", f"{month}월"]
}
DEKAD_FIRST_DAYS = {"上旬": 1, "中旬": 11, "下旬": 21, "上": 1, "中": 11, "下": 21, "f": 1, "m": 11, "l": 21}
DEKAD_FIRST_DAYS |= {"d1": 1, "d2": 11, "d3": 21, "1": 1, "2": 11, "3": 21}
_ZONE = r"\s*(?:(?:utc|gmt)?([+-])(\d\d):?(\d\d)?|(z|utc|gmt)|[a-z]{1,3}t|\([a-z/+\d ]+\))?"
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?" + _ZONE
_CLOCK_ALONE = re.compile(_CLOCK, re.ASCII)
_CLOCK_AT_END = re.compile(rf"[t\s,/_]+{_CLOCK}$", re.ASCII)
_COMPACT_CLOCK = re.compile(r"(.{6,}?)[t\s/_]+(\d\d)(\d\d)(\d\d)?z?|(\d{8})(\d\d)(\d\d)?(\d\d)?", re.ASCII)
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_RANGE = re.compile(r"\s+(?:[-–—]|to|bis|a)\s+|\s*[~～至–]\s*|(?<=[\dZz])/(?=\d{4}-)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
DAY_S = 86400
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"


class Clock(NamedTuple):
    seconds: int  # up to 24:00
    offset_s: int | None = None


class Written(NamedTuple):
    """The parts of a date. A year below 100 has two digits."""

    year: int | None
    month: int
    day: int
    clock: Clock | None = None

    def in_year(self, year: int | None) -> datetime | None:
        if year is None or not 1700 <= year <= 2250:
            return None
        try:
            day = datetime(year, self.month, self.day)
        except ValueError:
            return None
        return day + timedelta(seconds=self.clock.seconds) if self.clock else day


def month_of(cell: object) -> int | None:
    """Return the month that a header or a cell names."""
    if isinstance(cell, float) or (isinstance(cell, str) and re.fullmatch(r"\d\d?(\.0)?", cell, re.ASCII)):
        return int(float(cell)) if float(cell) in range(1, 13) else None
    return _MONTHS.get(key_of(str(cell)).removesuffix("份"))


def dekad_of(text: str) -> tuple[int, int] | None:
    """Return the month and the first day of the dekad that a header names.

    Examples are `11月上旬`, `Nov 1`, `Nov-D2`, `11F` and `11-21`.
    """
    if (numbers := re.fullmatch(r"(\d\d?)[-/](01|11|21)", text.strip())) and (month := month_of(numbers[1])):
        return month, int(numbers[2])
    key = key_of(text)
    for ending, day in DEKAD_FIRST_DAYS.items():
        if key.endswith(ending) and not key.isdigit() and (month := month_of(key.removesuffix(ending))):
            return month, day
    return None


def clock_of(text: str) -> Clock | None:
    found = _CLOCK_ALONE.fullmatch(text.casefold().strip())
    return _clock(found) if found else None


def _clock(found: re.Match[str]) -> Clock | None:
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "pm")
    seconds = 3600 * hour + 60 * minute + round(second)
    if seconds > DAY_S or minute > 59 or second >= 60:
        return None
    if found[5]:
        return Clock(seconds, int(found[5] + "1") * (3600 * int(found[6]) + 60 * int(found[7] or 0)))
    return Clock(seconds, 0 if found[8] else None)


def ends_of(cell: object) -> tuple[str, str] | None:
    """Return the two parts of a label such as `29.10.2022 00:00 - 29.10.2022 01:00`."""
    parts = _RANGE.split(cell) if isinstance(cell, str) and len(cell) > 8 else []
    if len(parts) == 2 and written(parts[0]) and (written(parts[1]) or clock_of(parts[1])):
        return parts[0], parts[1]
    return None


def written(cell: object, order: str = DAY_FIRST) -> Written | None:
    """Return the parts of a date as they are written.

    A number counts as a date only in the forms 20211101 and 202111, or as an Excel day count.
    """
    if isinstance(cell, datetime):
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second
        return Written(cell.year, cell.month, cell.day, Clock(seconds) if seconds else None)
    if isinstance(cell, float):
        cell = f"{cell:.8f}".removesuffix(".00000000")
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    if found := _ISO_DAY.fullmatch(cell):
        return Written(int(found[1]), int(found[2]), int(found[3]))
    text = unicodedata.normalize("NFKC", cell).casefold().strip()
    text = re.sub(r"(?<=日)\s*(\d\d?)[时時点](?:(\d\d)分)?$", lambda hour: f" {hour[1]}:{hour[2] or '00'}", text)
    if found := _CLOCK_AT_END.search(text):
        day, clock = _day(text[: found.start()].strip(), order), _clock(found)
        return day._replace(clock=clock) if day and clock else None
    day = _day(text, order)
    if (day is None or (day.year or 0) > 2250) and (found := _COMPACT_CLOCK.fullmatch(text)):
        rest, hour, minute, second = found.groups()[:4] if found[1] else found.groups()[4:]
        day, clock = _day(rest, order), clock_of(f"{hour}:{minute or '00'}:{second or '00'}")
        return day._replace(clock=clock) if day and clock else None
    return day


def _day(text: str, order: str) -> Written | None:
    if found := re.fullmatch(r"(\d{4})[-/.] ?(\d\d?)(?:[-/.] ?(\d\d?)\.?)?", text, re.ASCII):
        return Written(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)|(\d\d?)[-/](\d\d?)", text, re.ASCII):
        first, second = int(found[1] or found[4]), int(found[2] or found[5])
        year = int(found[3]) if found[3] else None
        if order == YEAR_FIRST:
            return Written(first, second, year) if year is not None and year < 100 else None
        return Written(year, second, first) if order == DAY_FIRST else Written(year, first, second)
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text, re.ASCII):
        return Written(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?(?:\.0)?", text, re.ASCII):
        return Written(int(found[1]), int(found[2]), int(found[3] or 1))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):
        return written(_EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440)))
    eastern = r"(?:([0-9]{4})[年년])?([0-9]{1,2}[月월]|[一二三四五六七八九十]+月)(?:([0-9]{1,2})[日号일]|(.旬))?"
    if found := re.fullmatch(eastern, text.replace(" ", "")):
        day = DEKAD_FIRST_DAYS.get(found[4], 0) if found[4] else int(found[3] or 1)
        return Written(int(found[1]) if found[1] else None, month_of(found[2]) or 0, day)
    return _with_named_month(text, order)


def _with_named_month(text: str, order: str) -> Written | None:
    words = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", " ", text))
    months = [_MONTHS[key] for key in map(key_of, words) if key in _MONTHS]
    years = [int(word) for word in words if word.isdecimal() and len(word) == 4]
    short = [int(word) for word in words if word.isdecimal() and len(word) < 3]
    if len(months) != 1 or len(words) != 1 + len(years) + len(short) or len(years) > 1 or len(years + short) > 2:
        return None
    if years:
        return Written(years[0], months[0], short[0] if short else 1)
    if len(short) == 2:
        day, year = short[::-1] if order == YEAR_FIRST else short
        return Written(year, months[0], day)
    if order == YEAR_FIRST:  # "Jan-19" is a month of 2019, or else a day
        return Written(short[0], months[0], 1) if short else None
    return Written(None, months[0], short[0] if short else 1)


def parse_date(cell: object) -> datetime | None:
    """Read a date that has a full year. Day and month may stand in either order."""
    for order in (DAY_FIRST, MONTH_FIRST):
        if (parts := written(cell, order)) and (time := parts.in_year(parts.year)):
            return time
    return None


def looks_like_date(cell: object) -> bool:
    """Return whether a cell looks like a date with a year of four or two digits.

    Numbers do not count here, although they may serve as dates.
    """
    if not isinstance(cell, str):
        return isinstance(cell, datetime)
    if not any(character.isdigit() for character in cell) or re.fullmatch(r"[\d\s]*[.,]?\d*", cell):
        return False
    for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST):
        parts = written(cell, order)
        if parts and parts.year is not None and parts.in_year(2000 if parts.year < 100 else parts.year):
            return order != YEAR_FIRST or len(re.findall(r"\d+", cell)) > 2
    return ends_of(cell) is not None


def looks_like_time(cell: object) -> bool:
    return looks_like_date(cell) or (isinstance(cell, str) and clock_of(cell) is not None)
