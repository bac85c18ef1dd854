"""Check the arguments of the public functions, so that an ordinary slip gets a message that says what to do."""

import difflib
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, ParamSpec, TypeVar

from cascade.core.errors import InputError

Parameters = ParamSpec("Parameters")
Answer = TypeVar("Answer")


class ArgumentError(InputError, TypeError):
    """A function was called with an argument that it does not have, or with a value of the wrong kind."""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and "\0" not in str(value)


def _is_result(value: Any) -> bool:
    return hasattr(value, "data_vars")


def _are_numbers(value: Any) -> bool:
    return _is_number(value) or (isinstance(value, list) and all(map(_is_number, value)))


def _are_years(value: Any) -> bool:
    years = value if isinstance(value, list) else [value]
    return isinstance(value, str) or all(str(year).removesuffix(".0").isdecimal() for year in years)


def _are_levels(value: Any) -> bool:
    return isinstance(value, Mapping) and all(map(_is_number, value.values()))


_NUMBER, _FOLDER = (_is_number, "a number"), (_is_path, "the path of a folder")
_WHOLE = (lambda value: _is_number(value) and float(value).is_integer(), "a whole number")
_YEARS = (_are_years, 'years, such as "1931:2016" or [1968, 1983]')
_EXPECTED: dict[str, tuple[Callable[[Any], bool], str]] = {
    "case": (lambda value: hasattr(value, "readings"), "a case from `load_case` or `make_case`"),
    "result": (_is_result, "a result, from a function such as `solve` or `open_result`"),
    "results": (
        lambda value: isinstance(value, Mapping) and all(map(_is_result, value.values())),
        'a dict of results, such as {"wet": first, "dry": second}',
    ),
    "name": (lambda value: isinstance(value, str), "a name"),
    "progress": (callable, "a function of a stage's name, the steps done and the steps in all"),
    "scales": (_are_numbers, "factors, such as [0.8, 1.2]"),
    "start_levels": (_are_levels, 'a level in m for each station that you name, such as {"High": 612.5}'),
    **dict.fromkeys(["years", "held_out"], _YEARS),
    **dict.fromkeys(["folder", "deck", "checkpoints"], _FOLDER),
    **dict.fromkeys(["reliability", "time_limit_s", "effort"], _NUMBER),
    **dict.fromkeys(["threads", "seed", "year"], _WHOLE),
}
_REQUIRED = ("case", "result", "results", "name", "folder", "deck")


def _plain(name: str, value: Any) -> Any:
    """Return NumPy and pandas values as Python's. A single year or scale becomes a list."""
    if name == "start_levels" and hasattr(value, "to_series"):
        value = value.to_series()
    if name == "start_levels" and hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist") and (name in _EXPECTED or getattr(value, "ndim", 1) == 0):
        value = value.tolist()
    if name in ("years", "held_out", "scales") and not (value is None or isinstance(value, str)):
        return [_plain("", item) for item in value] if isinstance(value, Iterable) else [value]
    return int(value) if _EXPECTED.get(name) is _WHOLE and _WHOLE[0](value) else value


def _checked(name: str, value: Any) -> Any:
    value = _plain(name, value)
    if name in _EXPECTED and (value is not None or name in _REQUIRED) and not _EXPECTED[name][0](value):
        found = repr(value) if isinstance(value, str | Real | None) else f"a {type(value).__name__}"
        raise ArgumentError(f"{name}: expected {_EXPECTED[name][1]}, but found {found}")
    return value


def public(function: Callable[Parameters, Answer]) -> Callable[Parameters, Answer]:
    """Check a public function's arguments by their names, and give the result that it returns a notebook summary."""
    signature = inspect.signature(function)
    names, takes_case_keys = list(signature.parameters), function.__name__ in ("load_case", "make_case")

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        try:
            signature.bind(*arguments, **options)
        except TypeError as error:
            nearest = [difflib.get_close_matches(name, names, n=1) for name in options if name not in names]
            hint = f'did you mean "{nearest[0][0]}"?' if nearest and nearest[0] else f"it takes {', '.join(names)}"
            raise ArgumentError(f"{function.__name__}: {error}; {hint}") from None
        if not takes_case_keys:
            arguments = tuple(map(_checked, names, arguments))
            options = {name: _checked(name, value) for name, value in options.items()}
            options = {name: value for name, value in options.items() if value is not None or name != "progress"}
        answer: Any = function(*arguments, **options)
        if "IPython" in sys.modules and _is_result(answer):
            from cascade.outputs.notebook import show_with_summary

            show_with_summary(answer)
        return answer

    return checked


def require_path(name: str, value: Any, what: str) -> None:
    if not _is_path(value):
        raise ArgumentError(f"{name}: expected the path of {what}, but found a {type(value).__name__}")


def check_figures(figures: str | None) -> None:
    if figures not in (None, "png", "svg", "pdf"):
        raise InputError(f'figures: expected "svg" or "pdf", but found {figures!r}')
