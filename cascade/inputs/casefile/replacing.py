"""Change single keys of a case, each named by a path such as "station.High.units.0.capacity_mw".

Only the tables along a path are copied. All others are shared with the old case, so they need not be read again.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs.casefile.sections import Section, item_label, placed
from cascade.inputs.findings import listing, suggestion

_REMOVED = object()


def paths_in(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the changes of a [replace] table. TOML turns a path without quotes into nested tables, and has no None."""
    for key, value in table.items():
        if isinstance(value, dict) and value and "." not in key and not {"file", "rows"} & set(value):
            yield from paths_in(value, f"{prefix}{key}.")
        else:
            yield prefix + key, None if isinstance(value, dict) and not value else value


def replaced(keys: Section, path: str, value: Any, origin: Path) -> Section:
    """Return the keys with this value at this path, or without the path if the value is None."""
    changed: Section = _Change(value, origin).inside(keys, path, "")
    return changed


class _Change:
    def __init__(self, value: Any, origin: Path) -> None:
        self.value, self.origin = value, origin

    def at(self, old: Any, rest: str, label: str) -> Any:
        """Return what takes the place of `old`, which stands at `label`."""
        if rest:
            return self.inside(old, rest, label)
        return _REMOVED if self.value is None else placed(self.value, self.origin, label)

    def inside(self, holder: Any, path: str, label: str) -> Any:
        if isinstance(holder, list):
            return self._in_list(holder, path, label)
        if not isinstance(holder, Section):
            raise InputError(f'{label} has no part "{path}"; replace the whole value of {label}')
        key = max((key for key in holder if _begins(path, key)), key=len, default=path.partition(".")[0])
        rest, copy, label = path[len(key) + 1 :], holder.copy(), f"{label}.{key}".lstrip(".")
        if key not in holder and (self.value is None or (rest and key not in _MAY_BE_ADDED)):
            raise InputError(f"the case has no {label}; {suggestion(key, holder)}")
        copy[key] = self.at(holder.get(key, Section({}, self.origin, label)), rest, label)
        if copy[key] is _REMOVED:
            del copy[key]
        elif not rest:
            copy.inherited[key] = self.origin
        return copy

    def _in_list(self, items: list[Any], path: str, label: str) -> list[Any]:
        places, rest = self._places(items, path, label)
        found = (
            self.at(item, rest, item_label(label, place + 1, item)) if place in places else item
            for place, item in enumerate(items)
        )
        return [item for item in found if item is not _REMOVED]

    def _places(self, items: list[Any], path: str, label: str) -> tuple[list[int], str]:
        """Return the places of the items that the path begins with, and the rest of the path."""
        key = "reason" if label == "limit" else "name"
        names = [str(item.get(key, "")) if isinstance(item, dict) else "" for item in items]
        if name := max((name for name in names if name and _begins(path, name)), key=len, default=""):
            places, rest = [place for place, other in enumerate(names) if other == name], path[len(name) + 1 :]
            return _among_limits(items, places, name, rest) if label == "limit" else (places, rest)
        position, _, rest = path.partition(".")
        if label != "station" and position.isdecimal() and int(position) < len(items):
            return [int(position)], rest
        if any(names) and not (position.isdecimal() and label != "station"):
            raise InputError(f'no {label} has the {key} "{position}"; {suggestion(position, filter(None, names))}')
        positions = f"its positions run from 0 to {len(items) - 1}" if items else "it is empty"
        raise InputError(f'{label} has no position "{position}"; {positions}')


_MAY_BE_ADDED = ("solver", "maintenance", "cycle", "operation", "availability", "columns", "where")


def _begins(path: str, name: str) -> bool:
    return path == name or path.startswith(f"{name}.")


def _among_limits(limits: list[Any], places: list[int], reason: str, rest: str) -> tuple[list[int], str]:
    """Return which limits a path names, and the rest of the path.

    If several limits share a reason, one value may replace their values only if those are equal.
    """
    stations = [str(limits[place].get("station", "")) for place in places]
    if station := max((name for name in stations if name and _begins(rest, name)), key=len, default=""):
        places = [place for place, name in zip(places, stations, strict=True) if name == station]
        rest = rest[len(station) + 1 :]
    key = rest.partition(".")[0]
    places = [place for place in places if key in limits[place]] or places
    if rest and len({repr(limits[place].get(key)) for place in places}) > 1:
        first = limits[places[0]].get("station")
        is_alone = first and sum(limits[place].get("station") == first for place in places) == 1
        raise InputError(
            f'the limits at the positions {listing(places)} all have the reason "{reason}", but they differ in {key}. '
            f'Name one of them, as in "limit.{f"{reason}.{first}" if is_alone else places[0]}.{rest}"'
        )
    return places, rest
