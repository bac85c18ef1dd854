"""Counts and years in words."""

from collections.abc import Iterable


def plural(count: float, thing: str) -> str:
    return thing if count == 1 else f"{thing}{'es' if thing.endswith('ch') else 's'}"


def counted(count: float, thing: str) -> str:
    return f"{count:,} {plural(count, thing)}"


def stretches_of(years: Iterable[int]) -> list[tuple[int, int]]:
    """Return the first and the last year of each unbroken stretch."""
    given = set(map(int, years))
    firsts = sorted(year for year in given if year - 1 not in given)
    lasts = sorted(year for year in given if year + 1 not in given)
    return list(zip(firsts, lasts, strict=True))


def years_text(years: Iterable[int]) -> str:
    return ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in stretches_of(years))
