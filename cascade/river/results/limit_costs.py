"""What each named limit costs, found by planning the water without it."""

from dataclasses import replace
from typing import Any, NamedTuple

from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress
from cascade.core.results import Variables, table_variables
from cascade.river.case import RiverCase
from cascade.river.case.limits import STATION_LIMITS, limits_on_stations
from cascade.river.case.schema import Limit, SolverOptions
from cascade.river.physics.network import network_of
from cascade.river.physics.score import Score
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.water_plan import WaterPlan

_MOST_CELLS = 50_000  # stations × periods, summed over the plans for the limits on stations


class _Dropped(NamedTuple):
    limits: list[Limit]
    on_stations: list[tuple[int, str]]


def limit_cost_variables(
    case: RiverCase, plan: WaterPlan | None, tolerance: float, progress: Progress, notices: list[str]
) -> Variables:
    """Return the table of what each limit costs.

    `plan` is the case's best plan with all units in service, if it is at hand.

    Entries with one `reason` are one limit. A peak reserve alone does not bear on that plan, and is left out.
    """
    named = [limit for limit in case.limits if limit.reason and set(limit.values()) != {"peak_reserve_mw"}]
    dropped = {limit.reason: _Dropped([one for one in named if one.reason == limit.reason], []) for limit in named}
    # A waterway's greatest flow is its size, and not a limit that could be lifted.
    on_stations = [one for one in limits_on_stations(case.stations) if not one[2].startswith("max_flow")]
    if len(on_stations) * case.inflow_m3s.size > _MOST_CELLS:
        notices.append("The costs of the limits that are written on stations are left out, because they take long")
        on_stations = []
    dropped |= {name: _Dropped([], [(number, key)]) for number, key, name in on_stations}
    if len(dropped) > 1:
        dropped["all of these"] = _Dropped(named, [(number, key) for number, key, _ in on_stations])
    if not dropped:
        return {}
    options = SolverOptions(tolerance=tolerance)
    with_all = plan or plan_water(case, network_of(case), options)

    def score_without(lifted: _Dropped) -> Score:
        stations = list(case.stations)
        for number, key in lifted.on_stations:
            stations[number] = replace(stations[number], **{key: STATION_LIMITS[key][1]})  # type: ignore[arg-type]
        limits = tuple(limit for limit in case.limits if not any(limit is other for other in lifted.limits))
        freer = replace(case, stations=tuple(stations)).with_limits(limits)
        # The optimum is local, so the search starts both from the plan and afresh.
        near, far = (
            plan_water(freer, network_of(freer), options, start).score for start in (with_all.storage_hm3, None)
        )
        return far if far.beats(near, by=10 * tolerance) else near

    rows: list[dict[str, Any]] = []
    with thread_pool(core_count()) as pool:
        for (reason, lifted), score in zip(dropped.items(), pool.map(score_without, dropped.values()), strict=True):
            progress("Costing the limits", len(rows), len(dropped))
            places = [limit.place for limit in lifted.limits] + [case.names[one] for one, _ in lifted.on_stations]
            rows.append(
                {"limit": reason, "stations": ", ".join(dict.fromkeys(places))}
                | _costs(case, with_all.score, score, tolerance)
            )
    return table_variables("limit_cost", rows)


def _costs(case: RiverCase, kept: Score, free: Score, tolerance: float) -> dict[str, Any]:
    def difference(more: float, less: float, size: float) -> float:
        return more - less if abs(more - less) > 10 * tolerance * abs(size) else 0.0  # the rest is the solver's noise

    row = {"energy_mwh": difference(free.net_energy_mwh, kept.net_energy_mwh, kept.energy_mwh)}
    if case.price_per_mwh is not None:
        row["revenue"] = (
            difference(free.value - free.left_value, kept.value - kept.left_value, kept.value) * case.mean_price
        )
    if any(station.end_is_free for station in case.stations):
        row["value_of_water_left"] = difference(free.left_value, kept.left_value, kept.value) * case.mean_price
    row["added_shortfall_mwh"] = difference(kept.short_mwh, free.short_mwh, kept.short_mwh)
    row["added_outside_outflow_limits_hm3"] = difference(kept.outside_hm3, free.outside_hm3, kept.outside_hm3)
    return row
