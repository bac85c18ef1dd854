"""Units as they stand in headers and case files, and their factors to the units used inside."""

import functools
import re
import unicodedata
from typing import NamedTuple

from cascade.core.errors import InputError

HM3_PER_M3S_HOUR, HM3_PER_M3S_DAY = 0.0036, 0.0864
MM_KM2_PER_M3S_DAY = 86.4  # the depth on 1 km² that 1 m³/s gives in a day

_FOOT_M = 0.3048
_ACRE_FOOT_HM3 = 43560 * _FOOT_M**3 / 1e6

# The first spelling of each quantity is the unit used inside. Spellings are separated by "|".
_SPELLINGS: dict[str, dict[str, float]] = {
    "volume": {
        "hm3|1e6 m3|Mm3|MCM|GL|million m3|Mio m3|Mio. m3|million cubic metres|million cubic meters|百万m3|млн м3": 1,
        "m3|cubic metres|cubic meters|м3": 1e-6,
        "1e3 m3|dam3|ML|千m3": 1e-3,
        "1e4 m3|万m3|万方": 1e-2,
        "1e8 m3|亿m3|亿方": 100,
        "1e9 m3|km3|BCM": 1e3,
        "acre-feet|acre-ft|acre-foot|ac-ft|af": _ACRE_FOOT_HM3,
        "kaf|TAF|1e3 acre-feet|1e3 acre-ft|1e3 ac-ft|1e3 af": _ACRE_FOOT_HM3 * 1e3,
        "maf|1e6 acre-feet": _ACRE_FOOT_HM3 * 1e6,
        "TMC|TMCft": _FOOT_M**3 * 1e3,
    },
    "flow": {
        "m3/s|m3s|m3 s-1|m3/sec|cms|cumecs|m3/秒|m3每秒|m3/seg|м3/с|cumec": 1,
        "cubic metres per second|cubic meters per second": 1,
        "cfs|ft3/s|ft3s|ft3 s-1|ft3/sec|cusecs|cusec|cubic feet per second": _FOOT_M**3,
        "kcfs|1e3 cfs": _FOOT_M**3 * 1e3,
        "L/s|l/sec": 1e-3,
        "mgd": 3785.411784 / 86400,
    },
    "length": {"m|米|metres|meters|masl|m a.s.l.|m ü.A.|m ü.M.|м": 1, "feet|ft|foot": _FOOT_M, "cm": 0.01},
    "power": {"MW|兆瓦": 1, "kW|千瓦": 1e-3, "1e4 kW|万kW|万千瓦": 10, "GW": 1e3},
    "energy": {"MWh|MWh/day|MWh/d": 1, "kWh|kWh/day": 1e-3, "1e4 kWh|万kWh": 10, "GWh": 1e3},
    "speed": {"m/s|ms|m s-1": 1, "km/h|kmh": 1 / 3.6, "knots|kn|kt": 1852 / 3600, "mph": 0.44704},
    "rain": {"mm|mm/h": 1, "inch|in|inches": 25.4},
    "depth": {"mm|mm/month|mm/mes|mm/mês|mm/月": 1, "cm|cm/month": 10, "inch|in|inches|in/month": 25.4},
    "area": {"km2|sq km|平方公里": 1, "hectares|hectare|ha": 0.01, "m2": 1e-6, "acres|acre": 43560 * _FOOT_M**2 / 1e6},
    "rate": {"m/day|m/d|m_per_day": 1, "cm/day|cm/d": 0.01, "ft/day|ft/d": _FOOT_M},
    "ramp": {"m3/s/h|m3/s per hour|m3s_per_hour": 1, "cfs/h|cfs per hour": _FOOT_M**3, "m3/s/day|m3/s per day": 1 / 24},
    "coefficient": {"-|kW/(m3/s)/m": 1},
    "price": {"per MWh": 1, "per kWh": 1e3},
    "days": {
        "days|day|d|dias|dia|天|日": 1,
        "weeks|week|wk|wks|w|semanas|semana|周": 7,
        "hours|hour|hrs|h|horas|小时": 1 / 24,
        "minutes|min": 1 / 1440,
    },
    "hours": {"hours|hour|hrs|h|horas|小时": 1, "minutes|min": 1 / 60},
    "age": {"hours|hour|h": 1, "days|day|d": 24, "years|year|yr|a|anos|年": 8760},
    "share": {"-|fraction": 1, "%|percent": 0.01},
}


def _plain(unit: str) -> str:
    text = re.sub(r"10([³⁴⁶⁸⁹])", r"10^\1", unit)
    text = unicodedata.normalize("NFKC", text).casefold().replace("立方米", "m3").replace("−", "-")
    text = re.sub(r"[×x]?10(?:\^|\*\*)(\d)", r"1e\1", text)
    text = re.sub(r"^(?:[×x] ?)?(?:1[, ]?000|thousands?(?: of)?)\s", "1e3 ", text)
    text = re.sub(r"^millions?(?: of)?\s", "1e6 ", text)
    return re.sub(r"[\s_^*·]|(?<=[a-z])-(?=[a-z])", "", text)


_FACTORS = {
    quantity: {_plain(spelling): factor for spellings, factor in units.items() for spelling in spellings.split("|")}
    for quantity, units in _SPELLINGS.items()
}
_KNOWN = {spelling for factors in _FACTORS.values() for spelling in factors}


_SECONDS_PER = {"hour|hr|h|小时": 3600, "day|d|dia|日|天": 86400, "week": 7 * 86400}
_CALENDAR_SPANS = {"month|mon|mo|mes|mês|月": "month", "year|yr|a|ano|年": "year", "dekad|旬|period|step": "row"}


class Unit(NamedTuple):
    factor: float
    spread_over: str | None = None  # a volume that serves as a flow: over its "row", its "month" or its "year"


def _bare(unit: str) -> str:
    return unit.strip("()[]（） ")


def unit_of(text: str, quantity: str) -> Unit | None:
    """Return the unit of this quantity that the text names, or None.

    If a flow is given as a volume, the factor converts to m³.
    """
    plain = _plain(_bare(text))
    if quantity == "price":  # the currency is the user's own
        plain = re.sub(r"^.*(?:/|per)(?=[km]wh$)", "per", plain)
    if plain in _FACTORS[quantity]:
        return Unit(_FACTORS[quantity][plain])
    if quantity != "flow":
        return None
    if plain in _FACTORS["volume"]:
        return Unit(_FACTORS["volume"][plain] * 1e6, "row")
    parts = re.fullmatch(r"(.+?)(?:/|per|每)(\w+)|(.+?)(hour|day|month|year|h|d)-1", plain)
    if parts and (volume := _FACTORS["volume"].get(parts[1] or parts[3])):
        span = parts[2] or parts[4]
        for spellings, seconds in _SECONDS_PER.items():
            if span in spellings.split("|"):
                return Unit(volume * 1e6 / seconds)
        for spellings, name in _CALENDAR_SPANS.items():
            if span in spellings.split("|"):
                return Unit(volume * 1e6, name)
    return None


@functools.lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Return whether the text is a unit of any quantity.

    A price counts only with a short currency, because any word could stand before "/MWh".
    """
    is_price = len(_bare(text)) < 10 and " " not in _bare(text) and unit_of(text, "price") is not None
    return _plain(_bare(text)) in _KNOWN or unit_of(text, "flow") is not None or is_price


def own_unit(quantity: str) -> str:
    return next(iter(_SPELLINGS[quantity])).split("|")[0]


def known_unit(text: str, quantity: str) -> Unit:
    if (unit := unit_of(text, quantity)) is None:
        known = ", ".join(spellings.split("|")[0] for spellings in _SPELLINGS[quantity])
        volumes = ", or a volume for each row, day or month" if quantity == "flow" else ""
        raise InputError(f'"{text}" is not a known unit of {quantity}; expected one of {known}{volumes}')
    return unit


def factor_of(text: str, quantity: str) -> float:
    """Return the factor that converts a value in this unit to our unit."""
    unit = known_unit(text, quantity)
    if unit.spread_over:
        raise InputError(f'"{text}" is not a known unit of flow here: a volume needs dated rows, which give its time')
    return unit.factor


def split_header(header: str) -> tuple[str, str | None]:
    """Return a header's name and its unit.

    Examples are `Ertan (m3/s)`, `storage_1e8_m3`, `库容/亿m³` and a bare `m3/s`.
    """
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[（]([^()\[\]（）]*)[)\]）]", header):
        return bracketed[1], bracketed[2]
    if len(header) > 2 and is_unit(header) and not header.isalpha():
        return "", header
    for mark in re.finditer(r"[\s_/,:：]+", header):
        if mark.start() and is_unit(header[mark.end() :]):
            return header[: mark.start()], header[mark.end() :]
    return header, None


def amount_of(text: str, quantity: str) -> float | None:
    """Return the value of a cell that has its own unit, such as `3 days`, `2周` or `1 week 2 days`."""
    parts = re.findall(r"([0-9]+(?:[.,][0-9]{1,2})?) ?([^\d\s,.]+)[\s,.]*", text)
    if re.sub(r"[\s,.]", "", "".join(map("".join, parts))) != re.sub(r"[\s,.]", "", text):
        return None
    units = [unit_of(unit, quantity) for _, unit in parts]
    if not parts or not all(unit and not unit.spread_over for unit in units):
        return None
    return sum(
        float(number.replace(",", ".")) * unit.factor for (number, _), unit in zip(parts, units, strict=True) if unit
    )


def measure(value: object, quantity: str) -> object:
    """Convert a value written with its unit, such as "55 万kW"; leave any other value alone."""
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*(-?\d+(?:\.\d+)?)(?![\d.,e])\s*(\S.*)", value)):
        return float(parts[1]) * factor_of(parts[2], quantity)
    return value
