"""What a result has to show, apart from how it is written."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

CURRENCY = "\0"  # It marks the place of the currency. No user's text can hold it.
Plots = Mapping[str, Callable[[], Figure]]


@dataclass
class Part:
    """A section of the report. Its `plots` are drawn when they are needed, and are saved under their names."""

    title: str
    text: str = ""  # A line break begins a new paragraph.
    table: pd.DataFrame | None = None
    plots: Plots = field(default_factory=dict)
    is_side_by_side: bool = False  # The table has a row for each figure and a column for each plan, all as text.


@dataclass
class Page:
    """The answer, the violations and the decisions make the report's first screen and the command's last lines."""

    answer: list[str]
    violations: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # of the violations
    decisions: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # further results, which need no decision
    leads_with_violations: bool = False
    parts: list[Part] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # saved as CSV under their names
    assumptions: list[str] = field(default_factory=list)
    exports: dict[str, bytes] = field(default_factory=dict)  # further files, by name
    has_calendar: bool = False  # Its file depends on the earlier one, so it is made when the files are written.
    files: dict[str, bytes] = field(default_factory=dict)  # that become the user's, such as a case

    @property
    def sentences(self) -> list[list[str]]:
        return [self.answer, self.violations, self.causes, self.decisions, self.findings, self.assumptions]

    @property
    def plots(self) -> dict[str, Callable[[], Figure]]:
        return {name: draw for part in self.parts for name, draw in part.plots.items()}

    def add(
        self, title: str, text: str = "", table: pd.DataFrame | None = None, plots: Plots | None = None, csv: str = ""
    ) -> None:
        """Add a section to the report. With `csv`, its table is also saved under that name."""
        self.parts.append(Part(title, text, table, plots or {}))
        if csv:
            self.tables[csv] = table


def energy_text(mwh: float, size: float | None = None) -> str:
    """Return an energy in MWh, or in GWh from 100 MWh up. With `size`, it gets the unit that this figure would get."""
    size = abs(mwh if size is None else size)
    if size < 100:
        return f"{round(mwh, 1) + 0:,.1f} MWh"
    digits = 0 if size >= 1e6 else 1 if size >= 1e4 else 2
    return f"{round(mwh / 1e3, digits) + 0:,.{digits}f} GWh"


def money_text(amount: float, *, whole: bool = False) -> str:
    """Return an amount with the digits that mean something, and a mark that `with_currency` replaces."""
    if abs(amount) >= 1e6:
        return f"{amount / 1e6:,.{1 if abs(amount) >= 1e8 else 2 if abs(amount) >= 1e7 else 3}f} million{CURRENCY}"
    return (f"{round(amount) + 0:,}" if whole or abs(amount) >= 100 else f"{amount + 0:.3g}") + CURRENCY


def with_currency(text: str, currency: str) -> str:
    return text.replace(CURRENCY, f" {currency}" if currency else "")


def cost_text(amount: float, *, is_money: bool) -> str:
    return money_text(amount, whole=True) if is_money else energy_text(amount)


def amount_text(column: str, amount: float) -> str:
    """Return an amount of one of the measures by which schedules are compared."""
    if column == "penalised_spill_hm3":
        return f"{amount:,.{0 if amount >= 100 else 1}f} hm³ of spill"
    if column == "outside_unit_days":
        return f"{amount:,.1f} unit-days outside the windows"
    text = cost_text(amount, is_money=not column.endswith("_mwh"))
    endings = {"lost_revenue": " of revenue", "deferral_cost": " for deferred jobs", "added_shortfall": " of shortfall"}
    return text + next((ending for start, ending in endings.items() if column.startswith(start)), "")


def figure_text(value: float) -> str:
    """Return a number with about three digits that mean something."""
    size = abs(value)
    return (
        f"{value:,.{0 if size >= 100 else 1 if size >= 10 else 2 if size >= 0.1 else 3}f}"
        if size >= 1e-3
        else f"{value:.1g}"
    )


def joined(words: Iterable[str], most: int = 5) -> str:
    """Return words such as "A, B and C". Beyond `most`, the rest are only counted."""
    items = list(words)
    items = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def day_text(time: object) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d}"


def first_few(all_lines: Iterable[str], most: int = 8) -> list[str]:
    lines = list(all_lines)
    return lines[:most] + ([f"The report's tables list {len(lines) - most} more."] if len(lines) > most else [])
