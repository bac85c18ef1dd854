"""The one total cost of a schedule, and its parts. The desk and the report both take it from here."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Part(NamedTuple):
    key: str  # of its figure
    label: str
    amount: float  # in money where the case has prices, and otherwise in MWh


def total_key(figures: Mapping[str, Any]) -> str:
    return "total_cost" if "lost_revenue" in figures else "total_cost_mwh"


def keeps_levels(figures: Mapping[str, Any]) -> bool:
    """Return whether the delivered plan keeps the levels of the plan without maintenance."""
    return "shortfall_if_replanned_mwh" in figures


def cost_parts(figures: Mapping[str, Any]) -> list[Part]:
    """Return the parts of the total, from the figures of a schedule. Losses are those of the delivered plan."""
    has_prices, fixed = "lost_revenue" in figures, "_if_water_kept" * keeps_levels(figures)
    lost, unit, noun = ("lost_revenue", "", "Revenue") if has_prices else ("lost", "_mwh", "Energy")
    after = f"lost_after_horizon{fixed}{unit}"
    labels = {
        f"{lost}{fixed}{unit}": f"{noun} lost to jobs",
        after if after in figures else f"lost_after_horizon{unit}": f"{noun} lost after the horizon",
        f"deferral_cost{unit}": "Deferred jobs",
        f"what_if_cost{unit}": "What-if breakdowns",
    }
    return [Part(key, label, float(figures[key])) for key, label in labels.items() if key in figures]


def with_total(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {**figures, total_key(figures): sum(part.amount for part in cost_parts(figures))}
