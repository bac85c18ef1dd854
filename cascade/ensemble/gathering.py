"""Gather the members' water plans on the case's own periods."""

from typing import Any

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.errors import InputError
from cascade.core.results import Variables, described
from cascade.inputs.periods import Horizon
from cascade.river.case import RiverCase
from cascade.river.results.dataset import Delivered, plan_variables, range_notices_of, total_mwh

_GATHERED = [
    "level",
    "storage",
    "inflow",
    "outflow",
    "turbine_flow",
    "spill",
    "bypass",
    "evaporation",
    "withdrawal",
    "tailwater",
    "head",
    "power",
    "shortfall",
    "reserve_shortfall",
    "energy",
    "repairable_units",
    "joint_power",
    "joint_shortfall",
    "joint_reserve_shortfall",
]
_TOTALS = ("energy", "shortfall", "reserve", "outside", "converged")


def matching_periods(reference: Horizon, own: Horizon) -> Ints:
    """For each of the case's periods, the member's period at the same place in the calendar.

    Only daily steps differ in number: a member's 29 February is then left out, or its 28th stands in for it.
    """
    if len(own.hours) == len(reference.hours) and own.step != "day":
        return np.arange(len(own.hours))
    return own.period_of_day[own.same_days(reference)[reference.edge_days[:-1]]]


class Gathering:
    def __init__(self, case: RiverCase, labels: list[int | str]) -> None:
        self.case, self.labels = case, labels
        self.arrays: dict[str, tuple[Any, ...]] = {}
        self.totals = {name: np.full(len(labels), np.nan) for name in _TOTALS}
        self.status = np.full(len(labels), "solved", dtype=object)
        self.notices: dict[str, list[str]] = {}

    def add(self, number: int, member: RiverCase, delivered: Delivered) -> None:
        periods = matching_periods(self.case.horizon, member.horizon)
        own = plan_variables(member, delivered)
        for name in filter(own.__contains__, _GATHERED):
            dims, values, attributes = own[name]
            values = values[:, np.append(periods, -1) if "edge" in dims else periods]
            if name not in self.arrays:
                self.arrays[name] = (("year", *dims), np.full((len(self.labels), *values.shape), np.nan), attributes)
            self.arrays[name][1][number] = values
        score, reserve_mwh = delivered.plan.score, total_mwh(member, own, "reserve_shortfall")
        totals = (score.energy_mwh, score.short_mwh, reserve_mwh, score.outside_hm3, delivered.plan.converged)
        for name, value in zip(_TOTALS, totals, strict=True):
            self.totals[name][number] = value
        for notice in [
            *(line for line in member.horizon_notices if "filled" in line),
            *range_notices_of(member, delivered.run),
        ]:
            self.notices.setdefault(notice.split(",")[0].rstrip("0123456789 "), []).append(
                f"{self.labels[number]}: {notice}"
            )

    @property
    def solved(self) -> Any:
        return self.status == "solved"

    def notice_lines(self) -> list[str]:
        """One line for each kind of notice, however many members have it."""
        return [
            f"{first} (and likewise in {len(others)} more)" if others else first
            for first, *others in self.notices.values()
        ]

    def variables(self) -> Variables:
        counts: Floats = self.arrays["repairable_units"][1][self.solved]
        units_out = np.arange(1, max(station.unit_count for station in self.case.stations) + 1)
        if not units_out.size:
            raise InputError("the river has no units, so it has no windows")
        probability = np.array([(counts >= units).mean(axis=0) for units in units_out]).reshape(-1, *counts.shape[1:])
        is_short = self.arrays["shortfall"][1][self.solved] > 0
        if "joint_shortfall" in self.arrays:  # a joint miss is one of each member
            is_short |= self.case.joints.members.T @ (self.arrays["joint_shortfall"][1][self.solved] > 0)
        met = (~is_short).mean(axis=0)
        return self.arrays | {
            "year": (
                "year",
                np.array(self.labels, dtype=object if isinstance(self.labels[0], str) else int),
                {"long_name": "year in which the horizon starts, or name of the member"},
            ),
            "units_out": described("units_out", units_out, "1", "units out of service"),
            "window_probability": described(
                ("units_out", "station", "time"),
                probability,
                "1",
                "share of the solved years with at least this many repairable units",
                "time: mean",
            ),
            "guarantee_probability": described(
                ("station", "time"), met, "1", "share of the solved years that meet the guaranteed output", "time: mean"
            ),
            "status": ("year", self.status, {"long_name": "solved, or why there is no plan"}),
            "year_converged": described("year", self.totals["converged"], "1", "1 where the water solver converged"),
            "total_energy": described(
                "year", self.totals["energy"], "MW h", "energy of the whole horizon, on the year's own calendar"
            ),
            "total_shortfall": described(
                "year", self.totals["shortfall"], "MW h", "energy short of the guaranteed output"
            ),
            "total_reserve_shortfall": described(
                "year", self.totals["reserve"], "MW h", "capacity missing from the peak reserve, times hours"
            ),
            "total_outside_outflow_limits": described(
                "year", self.totals["outside"], "1e6 m3", "volume outside the outflow limits"
            ),
        }
