"""Counts in words."""


def plural(count: float, thing: str) -> str:
    return thing if count == 1 else f"{thing}s"


def counted(count: float, thing: str) -> str:
    return f"{count:,} {plural(count, thing)}"
