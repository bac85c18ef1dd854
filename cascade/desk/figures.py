"""The figures of a plan, as the desk's panel lists them."""

from collections.abc import Callable
from typing import Any

from cascade.desk.evaluating import EvaluatedPlan
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.outputs import page
from cascade.outputs.page import energy_text, with_currency
from cascade.valuation.total_cost import cost_parts, keeps_levels, total_key

Row = dict[str, Any]


def cost_text(case: MaintainedRiver, amount: float) -> str:
    return with_currency(page.cost_text(amount, is_money=case.price_per_mwh is not None), case.currency)


def figure_rows(evaluated: EvaluatedPlan) -> list[Row]:
    """Return the total cost, its parts, and then what it leaves out. With scenarios, they are means."""
    case, total = evaluated.evaluator.case, total_key(evaluated.figures)
    figures = evaluated.figures | {"broken_rules": len(evaluated.broken_rules)}
    objective, has_prices = case.settings.objective, case.price_per_mwh is not None

    def row(key: str, label: str, text: Callable[[Any], str], kind: str = "other") -> list[Row]:
        found = {"key": key, "label": label, "value": figures.get(key), "kind": kind}
        return [found | {"text": text(figures[key])}] if key in figures else []

    def cost(amount: float) -> str:
        return cost_text(case, amount)

    is_many = bool(evaluated.evaluator.study.scenarios)
    rows = row(total, "Total cost, mean" if is_many else "Total cost", cost, "total")
    rows += [found for part in cost_parts(figures) for found in row(part.key, part.label, cost, "part")]
    if is_many:
        figures["worst_total_cost"] = evaluated.by_scenario[evaluated.worst][total]
        (worst,) = row("worst_total_cost", "Total cost, worst scenario", cost)
        rows.append(worst | {"remark": str(evaluated.worst)})
    if keeps_levels(figures):
        rows += row("lost_revenue" if has_prices else "lost_mwh", "Loss if the levels are planned again", cost)
    rows += row("broken_rules", "Broken rules", str)
    rows += row("shortfall_mwh", "Shortfall of guaranteed output", energy_text)
    if is_many:
        figures["worst_shortfall_mwh"] = max(one["shortfall_mwh"] for one in evaluated.by_scenario.values())
        rows += row("worst_shortfall_mwh", "Greatest shortfall in a scenario", energy_text)
    rows += row("reserve_missed_during_jobs_mwh", "Reserve not held during jobs", energy_text)
    rows += row("reserve_missed_at_other_times_mwh", "Reserve not held at other times", energy_text)
    if objective != "energy":
        rows += row("outside_unit_days", "Unit-days outside the windows", lambda days: f"{round(days, 1):,g}")
    if objective == "spill":
        rows += row("penalised_spill_hm3", "Spill because units are out", "{:,.1f} hm³".format)
    return rows + row("energy_mwh", "Energy after pumping" if case.has_pumps else "Energy", energy_text, "yield")


def changes_text(before: list[Row], after: list[Row]) -> str:
    """Return a sentence for the total cost, and one for each other figure that has changed."""
    return " ".join(
        f"{new['label']}: from {old['text']} to {new['text']}."
        for old, new in zip(before, after, strict=True)
        if new["kind"] == "total" or (new["kind"] == "other" and old["text"] != new["text"])
    )
