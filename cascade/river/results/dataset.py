"""Describe what a river does as a result."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats, Ints
from cascade.core.results import (
    Row,
    Variables,
    dataset_of,
    described,
    result_attributes,
    table_variables,
    time_coordinates,
)
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.case import RiverCase
from cascade.river.case.stations import Station
from cascade.river.case.tailwater import range_notices
from cascade.river.physics.network import Network
from cascade.river.physics.operation import (
    Operation,
    joint_reserve_shortfall_mw,
    joint_shortfall_mw,
    operation_of,
    reserve_shortfall_mw,
    shortfall_mw,
)
from cascade.river.physics.windows import repairable_of
from cascade.river.results import routes
from cascade.river.results.missed import missed_limits
from cascade.river.results.water_values import with_unsteered
from cascade.river.solvers.water_plan import WaterPlan

BY_PERIOD, BY_EDGE = ("station", "time"), ("station", "edge")
_MEAN = "time: mean"


@dataclass(frozen=True)
class Delivered:
    """The one plan behind all figures of a result. Its arrays are on the periods of `case`, which may be finer."""

    case: RiverCase
    plan: WaterPlan
    run: Operation
    repairable_units: Ints
    water_value: Floats | None  # on (period, station), in the units of `Score.value`


def delivered_with_all_units(case: RiverCase, net: Network, plan: WaterPlan) -> Delivered:
    run = operation_of(net, plan.storage_hm3)
    water_value = with_unsteered(case, net, plan.storage_hm3, plan.water_value)
    return Delivered(case, plan, run, repairable_of(case, net, run), water_value)


def period_means(case: RiverCase, values: Floats) -> Floats:
    """Return the means of values that are at the cost step. Values on the case's periods stay as they are."""
    is_by_period = values.shape[-1] == len(case.horizon.hours)
    return values if is_by_period else case.horizon.means(values, case.cost_horizon)


def plan_variables(case: RiverCase, delivered: Delivered) -> Variables:
    def mean(values: Floats, units: str, long_name: str) -> tuple[object, ...]:
        return described(BY_PERIOD, period_means(case, values), units, long_name, _MEAN)

    fine, run = delivered.case, delivered.run
    edges, inflow_m3s = case.horizon.places_in(fine.horizon), fine.inflow_m3s + routes.from_above_m3s(fine, run)
    energy_mwh = period_means(case, run.output_mw) * case.horizon.hours
    repairable = np.minimum.reduceat(delivered.repairable_units, edges[:-1], axis=1)
    return (
        {
            "level": described(BY_EDGE, run.level_m[:, edges], "m", "forebay level", "edge: point"),
            "storage": described(
                BY_EDGE, run.storage_hm3[:, edges], "1e6 m3", "storage; 0 at run-of-river stations", "edge: point"
            ),
            "inflow": mean(inflow_m3s, "m3 s-1", "local inflow plus what arrives from the stations above"),
            "local_inflow": mean(fine.inflow_m3s.copy(), "m3 s-1", "local inflow"),
            "outflow": mean(run.outflow_m3s, "m3 s-1", "outflow"),
            "turbine_flow": mean(run.turbine_m3s, "m3 s-1", "turbine flow"),
            "spill": mean(np.maximum(run.outflow_m3s - run.turbine_m3s, 0), "m3 s-1", "spill"),
            "bypass": mean(run.bypass_m3s, "m3 s-1", "the part of the spill that must bypass the turbines"),
            "evaporation": mean(run.evaporation_m3s, "m3 s-1", "net evaporation"),
            "withdrawal": mean(run.withdrawal_m3s, "m3 s-1", "withdrawal that is supplied"),
            "tailwater": mean(run.tailwater_m, "m", "tailwater level, where the case gives one"),
            "head": mean(run.head_m, "m", "net head"),
            "power": mean(run.output_mw, "MW", "output"),
            "shortfall": mean(shortfall_mw(fine, run), "MW", "output short of the guaranteed"),
            "reserve_shortfall": mean(reserve_shortfall_mw(fine, run), "MW", "capacity missing from the peak reserve"),
            "energy": described(BY_PERIOD, energy_mwh, "MW h", "energy", "time: sum"),
            "repairable_units": described(BY_PERIOD, repairable, "1", "units that can be spared", "time: minimum"),
        }
        | _joint_variables(case, delivered)
        | _travel_variables(delivered, edges)
        | _diversion_variables(case, delivered)
    )


def _diversion_variables(case: RiverCase, delivered: Delivered) -> Variables:
    def mean(dim: str, values: Floats, units: str, long_name: str) -> tuple[object, ...]:
        return described((dim, "time"), period_means(case, values), units, long_name, _MEAN)

    variables, run = Variables(), delivered.run
    if case.has_pumps:
        variables["pump_power"] = mean("station", run.pump_mw, "MW", "power that the pumps take")
        variables["pump_flow"] = mean("station", routes.pump_m3s(case, run), "m3 s-1", "flow that the pumps lift")
    if waterways := routes.waterways_of(case):
        variables["waterway_flow"] = mean("waterway", run.outflow_m3s[waterways], "m3 s-1", "flow into the waterway")
    return variables


def _travel_variables(delivered: Delivered, edges: Ints) -> Variables:
    case, hours = delivered.case, delivered.case.horizon.hours
    if not case.has_travel_times:
        return {}
    on_its_way_hm3 = np.zeros(delivered.run.storage_hm3.shape)
    passed_m3s = routes.passed_on_m3s(case, delivered.run)
    for number, (station, outflow_m3s) in enumerate(zip(case.stations, passed_m3s, strict=True)):
        natural_m3s = case.natural_m3s[number, 0]
        number = case.names.index(station.source or "") if station.is_node else number
        gained = (outflow_m3s - station.arriving_m3s(outflow_m3s, hours, natural_m3s)) * hours
        at_start = station.before_m3s(natural_m3s) * station.travel_hours
        on_its_way_hm3[number] += np.cumsum(np.append(at_start, gained)) * HM3_PER_M3S_HOUR
    long_name = "water that has left the station, and has not yet reached the next one"
    return {"on_its_way": described(BY_EDGE, on_its_way_hm3[:, edges], "1e6 m3", long_name, "edge: point")}


def _joint_variables(case: RiverCase, delivered: Delivered) -> Variables:
    def mean(values: Floats, long_name: str) -> tuple[object, ...]:
        return described(("joint", "time"), period_means(case, values), "MW", long_name, _MEAN)

    if not case.joints.names:
        return {}
    fine, run = delivered.case, delivered.run
    return {
        "joint_power": mean(case.joints.members @ run.output_mw, "output of the stations together"),
        "joint_shortfall": mean(joint_shortfall_mw(fine, run), "output short of their joint minimum"),
        "joint_reserve_shortfall": mean(joint_reserve_shortfall_mw(fine, run), "capacity missing from their reserve"),
    }


def total_mwh(case: RiverCase, variables: Variables, name: str) -> float:
    """Return the total of a shortfall, over the stations and the joint limits."""
    return float(
        sum((variables[key][1] @ case.horizon.hours).sum() for key in (name, f"joint_{name}") if key in variables)
    )


def limit_variables(case: RiverCase) -> Variables:
    bounds = case.bounds
    cap_mw = np.where(np.isinf(bounds.max_output_mw), np.nan, bounds.max_output_mw)
    return {
        "min_level": described(BY_EDGE, bounds.min_level_m.copy(), "m", "lowest level allowed", "edge: point"),
        "max_level": described(BY_EDGE, bounds.max_level_m.copy(), "m", "highest level allowed", "edge: point"),
        "min_power": described(BY_PERIOD, bounds.min_output_mw.copy(), "MW", "guaranteed output", _MEAN),
        "max_power": described(BY_PERIOD, cap_mw, "MW", "output cap, if any", _MEAN),
        "peak_reserve": described(BY_PERIOD, bounds.peak_reserve_mw.copy(), "MW", "peak reserve", _MEAN),
        "has_storage": described(
            "station", [int(station.is_reservoir) for station in case.stations], "1", "1 for a reservoir"
        ),
        "unit_count": described("station", [station.unit_count for station in case.stations], "1", "units installed"),
        "capacity": described(
            "station", [float(station.capacity_mw) for station in case.stations], "MW", "installed capacity"
        ),
    } | _joint_limit_variables(case)


def _joint_limit_variables(case: RiverCase) -> Variables:
    joints, dims = case.joints, ("joint", "time")
    if not joints.names:
        return {}
    cap_mw = np.where(np.isinf(joints.max_output_mw), np.nan, joints.max_output_mw)
    return {
        "joint": ("joint", np.array(joints.names), {"long_name": "stations that are limited together"}),
        "joint_member": described(("joint", "station"), joints.members.astype(int), "1", "1 for its stations"),
        "joint_min_power": described(dims, joints.min_output_mw.copy(), "MW", "least joint output", _MEAN),
        "joint_max_power": described(dims, cap_mw, "MW", "joint output cap, if any", _MEAN),
        "joint_peak_reserve": described(dims, joints.peak_reserve_mw.copy(), "MW", "joint peak reserve", _MEAN),
    }


def case_coordinates(case: RiverCase) -> Variables:
    """Return a result's coordinates.

    By the hour in a time zone, times are in UTC, because the local clock repeats an hour each year.
    """
    horizon = case.horizon
    edges = horizon.moments if horizon.is_by_the_hour else horizon.edges
    coordinates = time_coordinates(edges) | {
        "station": ("station", np.array(case.names), {"long_name": "station, from upstream to downstream"}),
        "edge": ("edge", edges.astype("M8[ns]"), {"long_name": "edge between periods"}),
    }
    if horizon.zone and horizon.is_by_the_hour:
        long_name = {"long_name": f"start of the period in {horizon.zone}; `time` and `edge` are in UTC"}
        coordinates["local_time"] = ("time", horizon.edges[:-1].astype("M8[ns]"), long_name)
    elif horizon.zone:
        coordinates["period_hours"] = described("time", horizon.hours, "h", "length of the period")
    return coordinates


def horizon_attributes(case: RiverCase) -> dict[str, str]:
    return {"step": case.horizon.step} | ({"timezone": case.horizon.zone} if case.horizon.zone else {})


def water_dataset(
    case: RiverCase,
    delivered: Delivered,
    method: str,
    notices: Iterable[str] = (),
    missed: Sequence[Row] | None = None,
    more: Variables | None = None,
) -> xr.Dataset:
    """Return the result of an operating plan. `missed` has the violations, if they are already known."""
    plan = delivered.plan
    variables = plan_variables(case, delivered) | limit_variables(case)
    energy_mwh = variables["energy"][1]
    variables |= (
        value_variables(case, delivered)
        | _stage_variables(case, plan)
        | routes.layout_variables(case, delivered.case, delivered.run)
    )
    variables |= table_variables("missed", missed_limits(delivered.case, delivered.run) if missed is None else missed)
    attributes = result_attributes(case, method, plan.converged, [*notices, *range_notices_of(case, delivered.run)])
    attributes |= horizon_attributes(case) | {
        "energy_mwh": energy_mwh.sum(),
        "shortfall_mwh": total_mwh(case, variables, "shortfall"),
        "reserve_shortfall_mwh": total_mwh(case, variables, "reserve_shortfall"),
        "outside_outflow_limits_hm3": plan.score.outside_hm3,
    }
    if case.has_pumps:
        attributes["pump_energy_mwh"] = plan.score.pumped_mwh
    if case.solver.shortfall_price is not None:
        attributes["shortfall_price"] = case.solver.shortfall_price
    if any(station.end_is_free for station in case.stations):
        attributes["value_of_water_left"] = plan.score.left_value * case.mean_price
    if case.price_per_mwh is not None:
        attributes["revenue"] = variables["revenue"][1].sum()
    return dataset_of(variables | (more or {}), case_coordinates(case), attributes)


def value_variables(case: RiverCase, delivered: Delivered) -> Variables:
    variables = Variables()
    units, what = ("MW h / (1e6 m3)", "energy") if case.price_per_mwh is None else ("1 / (1e6 m3)", "revenue")
    if case.price_per_mwh is not None and delivered.case.price_per_mwh is not None:
        sold_mw = delivered.run.output_mw - delivered.run.pump_mw
        revenue = period_means(case, sold_mw * delivered.case.price_per_mwh) * case.horizon.hours
        variables["price"] = described(
            BY_PERIOD, case.price_per_mwh.copy(), "MW-1 h-1", "price, in the case's currency", "time: mean"
        )
        long_name = f"revenue{' less the cost of pumping' * case.has_pumps}, in the case's currency"
        variables["revenue"] = described(BY_PERIOD, revenue, "1", long_name, "time: sum")
    if delivered.water_value is not None:
        per_hm3 = period_means(case, delivered.water_value.T) * case.mean_price
        variables["water_value"] = described(
            BY_PERIOD, per_hm3, units, f"{what} from one more hm3 of inflow", "time: mean"
        )
    if any(is_free := [station.end_is_free for station in case.stations]):
        values = np.where(is_free, case.end_value_per_hm3, np.nan)
        variables["end_value"] = described("station", values, units, f"{what} of a hm3 left, where the end is free")
    return variables


def _stage_variables(case: RiverCase, plan: WaterPlan) -> Variables:
    stages = []
    for number, (name, score, steps) in enumerate(plan.stages):
        gain_mwh = score.net_energy_mwh - plan.stages[max(number - 1, 0)][1].net_energy_mwh
        stages.append({"name": name, "steps": steps, "energy_mwh": score.net_energy_mwh, "gain_mwh": gain_mwh})
        stages[-1] |= {"shortfall_mwh": score.short_mwh, "outside_outflow_limits_hm3": score.outside_hm3}
        if case.price_per_mwh is not None:
            stages[-1]["revenue"] = (score.value - score.left_value) * case.mean_price
    return table_variables("stage", stages)


def range_notices_of(case: RiverCase, run: Operation) -> list[str]:
    notices = []
    levels_m, outflows_m3s = (
        np.column_stack([values.min(axis=1), values.max(axis=1)]).tolist()
        for values in (run.mean_level_m, run.outflow_m3s)
    )
    without_head = np.count_nonzero(run.head_m <= 0, axis=1).tolist()
    for number, station in enumerate(case.stations):
        area, (lowest_m, highest_m) = station.area_curve if station.evaporation_mm else None, levels_m[number]
        if area and not area.x[0] - 0.01 <= lowest_m <= highest_m <= area.x[-1] + 0.01:
            notices.append(
                f"{station.name}: levels of {lowest_m:.2f} to {highest_m:.2f} m leave the area curve "
                f"({area.x[0]:g} to {area.x[-1]:g} m), which is extended along its end segments"
            )
        if not station.is_plant:
            continue
        notices += range_notices(station.name, station.tailwater, *outflows_m3s[number])
        if without_head[number]:
            notices.append(f"{station.name}: has no head in {without_head[number]} periods, and gives nothing in them")
        notices += _output_curve_notices(station, run.head_m[number])
    return notices


def _output_curve_notices(station: Station, head_m: Floats) -> Iterator[str]:
    for number, group in enumerate(station.groups, 1):
        if (curve := group.output_curve) is None:
            continue
        heads = head_m[(head_m >= group.min_head_m) & (head_m <= group.max_head_m)]
        if heads.size and not curve.x[0] <= heads.min() <= heads.max() <= curve.x[-1]:
            yield (
                f"{station.name}: heads of {heads.min():.1f} to {heads.max():.1f} m leave the curve of unit group "
                f"{number} ({curve.x[0]:g} to {curve.x[-1]:g} m), which is extended along its end segments"
            )
