"""Simulate storages through the physics, and describe what follows as a result."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cascade.arrays import Floats, Ints
from cascade.results import Variables, described, result_attributes, table_variables, time_coordinates
from cascade.river.case import RiverCase
from cascade.river.missed import missed_limits
from cascade.river.network import Network
from cascade.river.physics import TOLERANCE, operate, routed
from cascade.river.solver import WaterPlan
from cascade.river.tailwater import range_notices
from cascade.river.windows import repairable_units

BY_PERIOD, BY_EDGE = ("station", "time"), ("station", "edge")
_MEAN = "time: mean"


@dataclass(frozen=True)
class Operation:
    """On (station, edge) or (station, period); `unit_mw` on (group, period)."""

    level_m: Floats
    outflow_m3s: Floats
    turbine_m3s: Floats
    head_m: Floats
    output_mw: Floats
    unit_mw: Floats


def operation_of(net: Network, storage_hm3: Floats) -> Operation:
    level_m, outflow_m3s = routed(net, storage_hm3)
    outflow_m3s[(outflow_m3s < 0) & (outflow_m3s > -TOLERANCE)] = 0
    output_mw, head_m, unit_mw = operate(net, level_m, outflow_m3s)
    turbine_m3s = np.divide(
        output_mw, net.stations["mw_per_m3s_m"] * head_m, out=np.zeros_like(head_m), where=output_mw > 0
    )
    turbine_m3s = np.where(np.abs(outflow_m3s - turbine_m3s) < 1e-12 * outflow_m3s, outflow_m3s, turbine_m3s)
    return Operation(level_m.T, outflow_m3s.T, turbine_m3s.T, head_m.T, output_mw.T, unit_mw.T)


def groups_of(net: Network, station: int) -> slice:
    return slice(net.stations[station]["first_group"], net.stations[station]["after_groups"])


def repairable_of(case: RiverCase, net: Network, operation: Operation) -> Ints:
    needed_mw = np.ascontiguousarray((operation.output_mw + case.bounds.peak_reserve_mw).T)
    return repairable_units(net, operation.unit_mw.T, needed_mw).T


def plan_variables(case: RiverCase, net: Network, reservoir_hm3: Floats, run: Operation) -> Variables:
    short_mw = case.bounds.min_output_mw - run.output_mw
    storage_hm3, inflow_m3s = np.zeros_like(run.level_m), case.inflow_m3s.copy()
    storage_hm3[net.reservoirs] = reservoir_hm3.T
    for station, below in enumerate(case.downstream):
        if below >= 0:
            inflow_m3s[below] += run.outflow_m3s[station]
    return {
        "level": described(BY_EDGE, run.level_m, "m", "forebay level", "edge: point"),
        "storage": described(BY_EDGE, storage_hm3, "1e6 m3", "storage; 0 at run-of-river stations", "edge: point"),
        "inflow": described(
            BY_PERIOD, inflow_m3s, "m3 s-1", "local inflow plus the outflow of the stations above", _MEAN
        ),
        "local_inflow": described(BY_PERIOD, case.inflow_m3s.copy(), "m3 s-1", "local inflow", _MEAN),
        "outflow": described(BY_PERIOD, run.outflow_m3s, "m3 s-1", "outflow", _MEAN),
        "turbine_flow": described(BY_PERIOD, run.turbine_m3s, "m3 s-1", "turbine flow", _MEAN),
        "spill": described(BY_PERIOD, run.outflow_m3s - run.turbine_m3s, "m3 s-1", "spill", _MEAN),
        "head": described(BY_PERIOD, run.head_m, "m", "net head", _MEAN),
        "power": described(BY_PERIOD, run.output_mw, "MW", "output", _MEAN),
        "shortfall": described(
            BY_PERIOD, np.where(short_mw > TOLERANCE, short_mw, 0), "MW", "output short of the guaranteed", _MEAN
        ),
        "energy": described(BY_PERIOD, run.output_mw * case.horizon.hours, "MW h", "energy", "time: sum"),
        "repairable_units": described(BY_PERIOD, repairable_of(case, net, run), "1", "units that can be spared", _MEAN),
    }


def limit_variables(case: RiverCase) -> Variables:
    bounds = case.bounds
    return {
        "min_level": described(BY_EDGE, bounds.min_level_m.copy(), "m", "lowest level allowed", "edge: point"),
        "max_level": described(BY_EDGE, bounds.max_level_m.copy(), "m", "highest level allowed", "edge: point"),
        "min_power": described(BY_PERIOD, bounds.min_output_mw.copy(), "MW", "guaranteed output", _MEAN),
        "max_power": described(
            BY_PERIOD,
            np.where(np.isinf(bounds.max_output_mw), np.nan, bounds.max_output_mw),
            "MW",
            "output cap, if any",
            _MEAN,
        ),
        "peak_reserve": described(BY_PERIOD, bounds.peak_reserve_mw.copy(), "MW", "peak reserve", _MEAN),
        "unit_count": described("station", [station.unit_count for station in case.stations], "1", "units installed"),
        "capacity": described(
            "station", [float(station.capacity_mw) for station in case.stations], "MW", "installed capacity"
        ),
    }


def case_coordinates(case: RiverCase) -> Variables:
    return time_coordinates(case.horizon.edges) | {
        "station": (
            "station",
            np.array(case.names),
            {"long_name": "station, from upstream to downstream"},
        ),
        "edge": ("edge", case.horizon.edges.astype("M8[ns]"), {"long_name": "edge between periods"}),
    }


def water_dataset(
    case: RiverCase, net: Network, plan: WaterPlan, method: str, notices: Iterable[str] = ()
) -> xr.Dataset:
    run = operation_of(net, plan.storage_hm3)
    energy_mwh = run.output_mw * case.horizon.hours
    variables = (
        plan_variables(case, net, plan.storage_hm3, run)
        | limit_variables(case)
        | _value_variables(case, net, plan, energy_mwh)
    )
    variables |= table_variables("missed", missed_limits(case, run.level_m, run.outflow_m3s, run.output_mw))
    attributes = result_attributes(case, method, plan.converged, [*notices, *range_notices_of(case, run)])
    attributes |= {"step": case.horizon.step, "energy_mwh": energy_mwh.sum(), "shortfall_mwh": plan.score.short_mwh}
    attributes["outside_outflow_limits_hm3"] = plan.score.outside_hm3
    if case.price_per_mwh is not None:
        attributes["revenue"] = (energy_mwh * case.price_per_mwh).sum()
    return xr.Dataset(variables, case_coordinates(case), attributes)


def mean_price(case: RiverCase) -> float:
    """Turns `Score.value` into money, or leaves it in MWh where there are no prices."""
    return 1.0 if case.price_per_mwh is None else float(np.abs(case.price_per_mwh).mean() or 1)


def _value_variables(case: RiverCase, net: Network, plan: WaterPlan, energy_mwh: Floats) -> Variables:
    variables: Variables = {}
    if case.price_per_mwh is not None:
        variables["price"] = described(
            BY_PERIOD, case.price_per_mwh.copy(), "MW-1 h-1", "price, in the case's currency", "time: mean"
        )
        variables["revenue"] = described(
            BY_PERIOD, energy_mwh * case.price_per_mwh, "1", "revenue, in the case's currency", "time: sum"
        )
    if plan.inflow_worth is not None:
        worth = np.full(energy_mwh.shape, np.nan)
        worth[net.reservoirs] = plan.inflow_worth.T * mean_price(case)
        units, what = ("MW h / (1e6 m3)", "energy") if case.price_per_mwh is None else ("1 / (1e6 m3)", "revenue")
        variables["water_value"] = described(
            BY_PERIOD, worth, units, f"{what} from one more hm3 of inflow", "time: mean"
        )
    stages = [
        {
            "name": name,
            "steps": steps,
            "energy_mwh": score.energy_mwh,
            "gain_mwh": score.energy_mwh - plan.stages[max(number - 1, 0)][1].energy_mwh,
            "shortfall_mwh": score.short_mwh,
            "outside_outflow_limits_hm3": score.outside_hm3,
        }
        | ({} if case.price_per_mwh is None else {"revenue": score.value * mean_price(case)})
        for number, (name, score, steps) in enumerate(plan.stages)
    ]
    return variables | table_variables("stage", stages)


def range_notices_of(case: RiverCase, run: Operation) -> list[str]:
    notices = []
    for station, outflow_m3s, head_m in zip(case.stations, run.outflow_m3s, run.head_m, strict=True):
        if not station.groups:
            continue
        notices += range_notices(station, outflow_m3s)
        if head_m.min() <= 0:
            notices.append(f"{station.name}: has no head in {(head_m <= 0).sum()} periods, and gives nothing in them")
        for number, group in enumerate(station.groups, 1):
            heads = head_m[(head_m >= group.min_head_m) & (head_m <= group.max_head_m)]
            if (
                (curve := group.output_curve)
                and heads.size
                and not curve.x[0] <= heads.min() <= heads.max() <= curve.x[-1]
            ):
                notices.append(
                    f"{station.name}: heads of {heads.min():.1f} to {heads.max():.1f} m leave "
                    f"the curve of unit group {number} "
                    f"({curve.x[0]:g} to {curve.x[-1]:g} m), which is extended along its end segments"
                )
    return notices
