"""The result of many scenarios: their plans on the case's own periods, and how often each window exists."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.errors import InputError
from cascade.core.results import Variables, described, result_attributes, table_variables
from cascade.inputs.findings import listing
from cascade.operation.baseline import Baseline
from cascade.river.case import RiverCase
from cascade.river.results.dataset import (
    Delivered,
    case_coordinates,
    horizon_attributes,
    limit_variables,
    plan_variables,
    range_notices_of,
    total_mwh,
    value_variables,
)
from cascade.river.results.missed import missed_limits
from cascade.river.results.routes import layout_variables
from cascade.studies.plan_year import OURS, PlanYear, Rows
from cascade.studies.results.delivered import delivered_with_jobs, delivered_without_jobs
from cascade.studies.results.schedule import add_schedule, missed_rows, trial_variables
from cascade.studies.scenarios import Baselines, scenario_coordinates
from cascade.valuation.evaluation import Outcome

_GATHERED = (
    *("level", "storage", "inflow", "outflow", "turbine_flow", "spill", "bypass", "evaporation", "withdrawal"),
    *("tailwater", "head", "power", "shortfall", "reserve_shortfall", "energy", "repairable_units"),
    *("joint_power", "joint_shortfall", "joint_reserve_shortfall", "on_its_way"),
    *("pump_power", "pump_flow", "waterway_flow", "price", "revenue", "water_value"),
)
_TOTALS = {
    "year_converged": ("1", "1 where the water solver converged"),
    "total_energy": ("MW h", "energy of the whole horizon, on the year's own calendar"),
    "total_shortfall": ("MW h", "energy short of the guaranteed output"),
    "total_reserve_shortfall": ("MW h", "capacity missing from the peak reserve, times hours"),
    "total_outside_outflow_limits": ("1e6 m3", "volume outside the outflow limits"),
}


class Gathering:
    """Takes what each scenario delivers, one after another."""

    def __init__(self, case: RiverCase, baselines: Baselines, *, is_shown: bool) -> None:
        """Begin to gather. If the result is not `is_shown`, only the windows are gathered."""
        self.case, self.baselines, self._is_shown = case, baselines, is_shown
        self._revenue = np.full(len(baselines.scenarios), np.nan)
        self._numbers = {scenario.label: number for number, scenario in enumerate(baselines.scenarios)}
        self._arrays: Variables = {}
        self._totals = np.full((len(_TOTALS), len(self._numbers)), np.nan)
        self._pumped_mwh = np.full(len(self._numbers), np.nan)
        self._missed: Rows = []
        self._notices: dict[str, list[str]] = {}

    def add(self, outcome: Outcome) -> None:
        if self._is_shown:
            delivered = delivered_with_jobs(outcome)
        else:
            fine = outcome.delivered
            delivered = Delivered(outcome.baseline.river.fine, fine.plan, fine.run, outcome.windows.count, None)
        self._add(outcome.baseline, delivered)

    def add_without_jobs(self, baseline: Baseline) -> None:
        self._add(baseline, delivered := delivered_without_jobs(baseline))
        self._missed += [{"year": str(baseline.label)} | row for row in missed_limits(delivered.case, delivered.run)]

    def _add(self, baseline: Baseline, delivered: Delivered) -> None:
        case, number, score = baseline.river.case, self._numbers[baseline.label], delivered.plan.score
        periods, variables = case.horizon.same_periods(self.case.horizon), plan_variables(case, delivered)
        variables |= value_variables(case, delivered)
        if "revenue" in variables:
            self._revenue[number] = variables["revenue"][1].sum()
        for name in filter(variables.__contains__, _GATHERED):
            dims, values, attributes = variables[name]
            values = values[:, np.append(periods, -1) if "edge" in dims else periods]
            if name not in self._arrays:
                self._arrays[name] = (("year", *dims), np.full((len(self._numbers), *values.shape), np.nan), attributes)
            self._arrays[name][1][number] = values
        reserve_mwh = total_mwh(case, variables, "reserve_shortfall")
        totals = (delivered.plan.converged, score.energy_mwh, score.short_mwh, reserve_mwh, score.outside_hm3)
        self._totals[:, number], self._pumped_mwh[number] = totals, score.pumped_mwh
        filled = [line for line in case.horizon_notices if "filled" in line]
        for notice in (*filled, *range_notices_of(case, delivered.run)):
            kind = notice.split(",")[0].rstrip("0123456789 ")
            self._notices.setdefault(kind, []).append(f"{baseline.label}: {notice}")

    def _of_solved(self, name: str) -> Any:
        return self._arrays[name][1][np.isfinite(self._totals[0])]

    def window_variables(self) -> Variables:
        counts = self._of_solved("repairable_units")
        units_out = np.arange(1, max(station.unit_count for station in self.case.stations) + 1)
        if not units_out.size:
            raise InputError("the river has no units, so it has no windows")
        shares = np.array([(counts >= units).mean(axis=0) for units in units_out])
        long_name = "share of the solved years with at least this many repairable units"
        return {
            "units_out": described("units_out", units_out, "1", "units out of service"),
            "window_probability": described(("units_out", "station", "time"), shares, "1", long_name, "time: mean"),
        }

    def dataset(self, method: str, years: Sequence[PlanYear]) -> xr.Dataset:
        """Return the result.

        With jobs, its operating plan is that of the first plan year, and its violations are those of all plan years.
        """
        case, labels, is_short = self.case, list(self._numbers), self._of_solved("shortfall") > 0
        if "joint_shortfall" in self._arrays:  # A joint shortfall is one of each of its stations.
            is_short |= case.joints.members.T @ (self._of_solved("joint_shortfall") > 0)
        met = "share of the solved years that meet the guaranteed output"
        label = {"long_name": "year in which the horizon starts, or name of the member"}
        variables = self._arrays | self.window_variables() | limit_variables(case) | layout_variables(case)
        variables |= {
            "year": ("year", np.array(labels, dtype=object if isinstance(labels[0], str) else int), label),
            "guarantee_probability": described(("station", "time"), (~is_short).mean(axis=0), "1", met, "time: mean"),
            "status": (
                "year",
                np.array(self.baselines.status, object),
                {"long_name": "solved, or why there is no plan"},
            ),
        }
        for (name, description), values in zip(_TOTALS.items(), self._totals, strict=True):
            variables[name] = described("year", values, *description)
        if "revenue" in variables:
            variables["total_revenue"] = described("year", self._revenue, "1", "revenue of the whole horizon")
        if case.has_pumps:
            variables["total_pump_energy"] = described("year", self._pumped_mwh, "MW h", "energy that the pumps take")
        variables |= table_variables("missed", self._missed + missed_rows([year.evaluations[OURS] for year in years]))
        notices = [
            f"{first} (and likewise in {len(others)} more)" if others else first
            for first, *others in self._notices.values()
        ]
        if stalled := [label for label, converged in zip(labels, self._totals[0], strict=True) if converged == 0]:
            notices.append(f"The solver stopped before it had converged in {listing(stalled)}")
        attributes = result_attributes(case, method, not stalled, notices) | {
            "kind": "ensemble",
            **horizon_attributes(case),
            "members": len(labels),
            "members_solved": len(self.baselines),
            "mean_energy_mwh": np.nanmean(self._totals[1]),
        }
        result = xr.Dataset(
            variables, case_coordinates(case) | scenario_coordinates(self.baselines.scenarios), attributes
        )
        result.attrs |= {"mean_revenue": np.nanmean(self._revenue)} if "revenue" in variables else {}
        if not years:
            return result
        result.attrs |= {"reliability": years[0].reliability} if years[0].reliability else {}
        return add_schedule(result, years, case.cost_horizon.step).assign(
            trial_variables([year.evaluations for year in years])
        )
