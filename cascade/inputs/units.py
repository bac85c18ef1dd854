"""Units as they stand in headers and case files, and their factors to the units used inside."""

import re
import unicodedata

from cascade.errors import InputError

_FOOT_M = 0.3048
_ACRE_FOOT_HM3 = 43560 * _FOOT_M**3 / 1e6

# The first spelling of each quantity is the unit used inside. Spellings are separated by "|".
_SPELLINGS: dict[str, dict[str, float]] = {
    "volume": {
        "hm3|1e6 m3|Mm3|MCM|million m3|百万m3": 1,
        "m3": 1e-6,
        "1e3 m3|dam3": 1e-3,
        "1e4 m3|万m3|万方": 1e-2,
        "1e8 m3|亿m3|亿方": 100,
        "1e9 m3|km3|BCM": 1e3,
        "acre-feet|acre-ft|ac-ft|af": _ACRE_FOOT_HM3,
        "kaf|TAF": _ACRE_FOOT_HM3 * 1e3,
    },
    "flow": {
        "m3/s|m3s|m3 s-1|m3/sec|cms|cumecs|m3/秒|m3每秒": 1,
        "cfs|ft3/s|ft3s|ft3 s-1": _FOOT_M**3,
        "kcfs": _FOOT_M**3 * 1e3,
        "L/s": 1e-3,
    },
    "length": {"m|米|metres|meters|masl": 1, "feet|ft|foot": _FOOT_M, "cm": 0.01},
    "power": {"MW|兆瓦": 1, "kW|千瓦": 1e-3, "1e4 kW|万kW|万千瓦": 10, "GW": 1e3},
    "energy": {"MWh|MWh/day|MWh/d": 1, "kWh|kWh/day": 1e-3, "1e4 kWh|万kWh": 10, "GWh": 1e3},
    "speed": {"m/s|ms|m s-1": 1, "km/h|kmh": 1 / 3.6, "knots|kn|kt": 1852 / 3600, "mph": 0.44704},
    "rain": {"mm|mm/h": 1, "inch|in|inches": 25.4},
    "price": {"per MWh": 1, "per kWh": 1e3},
    "days": {"days|day|d|dias|天": 1, "weeks": 7},
    "hours": {"hours|hour|h|horas|小时": 1, "minutes|min": 1 / 60},
    "age": {"hours|hour|h": 1, "days|day|d": 24, "years|year|yr|a|anos|年": 8760},
    "share": {"-|fraction": 1, "%|percent": 0.01},
}


def _plain(unit: str) -> str:
    text = re.sub(r"10([³⁴⁶⁸⁹])", r"10^\1", unit)
    text = unicodedata.normalize("NFKC", text).casefold().replace("立方米", "m3").replace("−", "-")
    text = re.sub(r"[×x]?10(?:\^|\*\*)(\d)", r"1e\1", text)
    return re.sub(r"[\s_^*·]", "", text)


_FACTORS = {
    quantity: {_plain(spelling): factor for spellings, factor in units.items() for spelling in spellings.split("|")}
    for quantity, units in _SPELLINGS.items()
}
_KNOWN = {spelling for factors in _FACTORS.values() for spelling in factors}


def is_unit(text: str) -> bool:
    return _plain(text.strip("()[]（） ")) in _KNOWN


def own_unit(quantity: str) -> str:
    return next(iter(_SPELLINGS[quantity])).split("|")[0]


def factor_of(unit: str, quantity: str) -> float:
    """What a value in `unit` is multiplied by."""
    plain = _plain(unit.strip("()[]（） "))
    if quantity == "price":  # the currency is the user's own
        plain = re.sub(r"^.*(?:/|per)(?=[km]wh$)", "per", plain)
    if plain not in _FACTORS[quantity]:
        known = ", ".join(spellings.split("|")[0] for spellings in _SPELLINGS[quantity])
        raise InputError(f'"{unit}" is not a known unit of {quantity}; expected one of {known}')
    return _FACTORS[quantity][plain]


def split_header(header: str) -> tuple[str, str | None]:
    """A header's name and its unit: `Ertan (m3/s)`, `storage_1e8_m3`, `库容/亿m³` or a bare `m3/s`."""
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[（]([^()\[\]（）]*)[)\]）]", header):
        return bracketed[1], bracketed[2]
    if len(header) > 2 and is_unit(header) and not header.isalpha():
        return "", header
    for mark in re.finditer(r"[\s_/,]+", header):
        if mark.start() and is_unit(header[mark.end() :]):
            return header[: mark.start()], header[mark.end() :]
    return header, None


def measure(value: object, quantity: str) -> object:
    """Convert a value written with its unit, such as "55 万kW"; leave any other value alone."""
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*(-?\d+(?:\.\d+)?)(?![\d.,e])\s*(\S.*)", value)):
        return float(parts[1]) * factor_of(parts[2], quantity)
    return value
