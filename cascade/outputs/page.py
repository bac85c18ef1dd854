"""What a result has to show, apart from how it is written."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

CURRENCY = "\0"  # no user's text can hold it
Plots = Mapping[str, Callable[[], Figure]]


@dataclass
class Part:
    """A section of the report. `plots` are drawn when needed, and saved under their names."""

    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    plots: Plots = field(default_factory=dict)


@dataclass
class Page:
    answer: list[str]
    shortfalls: list[str] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # saved as CSV under their names
    assumptions: list[str] = field(default_factory=list)
    exports: dict[str, bytes] = field(default_factory=dict)  # further files, by name
    has_calendar: bool = False  # Its file depends on the earlier one, so it is made when the files are written.
    files: dict[str, bytes] = field(default_factory=dict)  # that become the user's, such as a case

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
    """In GWh from 100 MWh up. `size` is the figure whose unit should be shared."""
    size = abs(mwh if size is None else size)
    if size < 100:
        return f"{round(mwh, 1) + 0:,.1f} MWh"
    return f"{round(mwh / 1e3, 2) + 0:,.{0 if size >= 1e6 else 1 if size >= 1e4 else 2}f} GWh"


def money_text(amount: float, *, whole: bool = False) -> str:
    """Return an amount with the digits that mean something, and a mark that `with_currency` replaces."""
    if abs(amount) >= 1e6:
        return f"{amount / 1e6:,.{1 if abs(amount) >= 1e8 else 2 if abs(amount) >= 1e7 else 3}f} million{CURRENCY}"
    return (f"{round(amount) + 0:,}" if whole or abs(amount) >= 100 else f"{amount + 0:.3g}") + CURRENCY


def with_currency(text: str, currency: str) -> str:
    return text.replace(CURRENCY, f" {currency}" if currency else "")


def amount_text(column: str, amount: float) -> str:
    """Of one of the measures by which schedules are compared."""
    if column == "penalised_spill_hm3":
        return f"{amount:,.{0 if amount >= 100 else 1}f} hm³ of penalised spill"
    if column == "outside_unit_days":
        return f"{amount:,.1f} unit-days outside the windows"
    text = energy_text(amount) if column.endswith("_mwh") else money_text(amount, whole=True)
    endings = {"lost_revenue": " in revenue", "deferral_cost": " in deferrals", "added_shortfall": " of shortfall"}
    return text + next((ending for start, ending in endings.items() if column.startswith(start)), "")


def day_text(time: object) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d}"


def first_few(all_lines: Iterable[str], most: int = 8) -> list[str]:
    lines = list(all_lines)
    return lines[:most] + ([f"... and {len(lines) - most} more, in the report's tables."] if len(lines) > most else [])
