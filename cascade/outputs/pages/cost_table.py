"""The tables of what schedules cost, with one plain name for each figure."""

from typing import Any

import pandas as pd
import xarray as xr

from cascade.outputs.page import Part, cost_text, energy_text
from cascade.outputs.words.schedule_text import cost_step_words, total_of
from cascade.valuation.total_cost import cost_parts, keeps_levels

_PLANS = {
    "this plan": "This schedule",
    "by the windows": "Only following the windows",
    "your schedule": "Your schedule",
}
_PLANS |= {"with free moves": "If any job could move", "without buffers": "Without buffers"}
_FURTHER = {
    "shortfall_mwh": "Shortfall",
    "added_shortfall_mwh": "Shortfall that the jobs cause",
    "shortfall_if_replanned_mwh": "Shortfall if the levels are planned again",
    "reserve_missed_during_jobs_mwh": "Reserve not held during jobs",
    "reserve_missed_at_other_times_mwh": "Reserve not held at other times",
    "outside_unit_days": "Unit-days outside the windows",
    "penalised_spill_hm3": "Spill because units are out",
    "days_without_needed_water": "Days on which a job lacks its level or outflow",
    "availability_factor": "Availability factor at the end",
    "availability_cost": "Cost through the availability factor",
}


def plan_name(plan: str) -> str:
    return _PLANS.get(plan, plan)


def _labelled(figures: dict[str, Any]) -> list[tuple[str, str, float]]:
    """Return the total cost, its parts and the further figures, each with its key, label and value."""
    unit, parts = "" if "lost_revenue" in figures else "_mwh", cost_parts(figures)
    rows = [(f"total_cost{unit}", "Total cost", total_of(figures)), *(parts if len(parts) > 1 else [])]
    if keeps_levels(figures):
        key = "lost_mwh" if unit else "lost_revenue"
        rows.append((key, "Loss if the levels are planned again", figures[key]))
    return rows + [(key, label, figures[key]) for key, label in _FURTHER.items() if key in figures]


def _text(key: str, value: float) -> str:
    if key.endswith("_mwh"):
        return energy_text(value)
    if key.endswith("_hm3"):
        return f"{value:,.1f} hm³"
    return f"{round(value, 4):,g}" if "days" in key or key.endswith("factor") else cost_text(value, is_money=True)


def shown_figures(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a row for each year or scenario. Figures that are 0 in all rows are left out."""
    rows = [_labelled(row) for row in table.to_dict("records")]
    shown = table[[column for column in ("plan", "year", "start") if column in table]].copy()
    if "plan" in shown:
        shown["plan"] = shown["plan"].map(plan_name)
    for cells in zip(*rows, strict=True):
        (key, label, _), values = cells[0], [value for _, _, value in cells]
        unit = next((ending for ending in ("_mwh", "_hm3") if key.endswith(ending)), "")
        if key.startswith("total") or any(abs(value) > 1e-3 for value in values):
            is_money = not (unit or "days" in key or key.endswith("factor"))
            shown[label + ("_money" if is_money else unit)] = values
    return shown


def cost_part(result: xr.Dataset, plans: pd.DataFrame) -> Part:
    columns = {plan_name(row["plan"]): _labelled(row) for row in plans.to_dict("records")}
    labels = [label for _, label, _ in next(iter(columns.values()))]
    texts = {name: [_text(key, value) for key, _, value in rows] for name, rows in columns.items()}
    text = "Each loss is measured against the same year without maintenance."
    if "energy_without_maintenance_mwh" in result.attrs:
        text += f" That year yields {energy_text(result.attrs['energy_without_maintenance_mwh'])}."
    if keeps_levels(plans.iloc[0]):
        text += (
            " The total cost holds if the levels stay as they were planned without maintenance.\n"
            f"A further row shows the loss if the levels are planned again {cost_step_words(result)}. The year without "
            "maintenance is then planned in the same way. It can then yield more than the plan by periods, so this "
            "loss can be the higher one."
        )
    else:
        text += f" Both years are planned {cost_step_words(result)}."
    text += " Lost energy is counted after pumping." * ("pump_capacity" in result)
    text += " The table is for the first plan year." * ("cycle" in result.dims)
    return Part("What the maintenance costs", text, pd.DataFrame({"figure": labels} | texts), is_side_by_side=True)
