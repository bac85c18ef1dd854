"""The result of a single run with maintenance: the delivered plan, and what each schedule costs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats, Ints
from cascade.core.results import Variables, described, table_variables
from cascade.river.physics.operation import reserve_shortfall_mw, shortfall_mw
from cascade.river.physics.score import Score
from cascade.river.results import routes
from cascade.river.results.dataset import BY_PERIOD, period_means, water_dataset
from cascade.river.results.missed import missed_limits
from cascade.studies.plan_year import OURS, YOURS, PlanYear
from cascade.studies.results.delivered import delivered_with_jobs
from cascade.studies.results.schedule import BY_DAY, add_schedule, missed_rows, trial_variables, year_figures
from cascade.studies.results.years import Gathering
from cascade.valuation.evaluation import Outcome
from cascade.valuation.figures import availability_account


def one_scenario_dataset(years: Sequence[PlanYear], method: str, futures: Gathering | None) -> xr.Dataset:
    """Return the result of a single run.

    Its operating plan is that of the first plan year. `futures` has the other years that the dates were chosen for.
    """
    ours, problem = years[0].evaluations[OURS].outcome, years[0].dates.schedule.problem
    assert ours is not None
    river, plan = ours.baseline.river, ours.delivered.plan
    plan = replace(plan, stages=_stages(ours) if ours.baseline.planner.has_foresight else [])
    delivered = replace(delivered_with_jobs(ours), plan=plan)
    missed = missed_rows([year.evaluations[OURS] for year in years])
    result = add_schedule(water_dataset(river.case, delivered, method, missed=missed), years, river.units.grid.step)
    summaries = {name: [year.evaluations[name].summaries[0] for year in years] for name in years[0].evaluations}
    accounts = {name: availability_account(problem, by_year) for name, by_year in summaries.items()}
    rows = [{"plan": name} | by_year[0].figures | accounts[name][1] for name, by_year in summaries.items()]
    variables = table_variables("comparison", rows) | table_variables("availability", accounts[OURS][0])
    anyway = missed_limits(river.fine, ours.without_maintenance.run) if missed else []
    limits = dict.fromkeys((row["station"], row["limit"]) for row in anyway)
    variables |= table_variables("without_jobs", [{"station": station, "limit": limit} for station, limit in limits])
    variables |= _spill_variables(ours) | (_daily_variables(ours) if len(years) == 1 else {})
    for table, name in (("cycle", OURS), ("own_cycle", YOURS)):
        if len(years) > 1 and name in summaries:
            starts = [{"start": year.dates.schedule.problem.horizon.start} for year in years]
            variables |= table_variables(table, list(map(dict.__or__, starts, year_figures(summaries[name]))))
    if futures:
        variables |= trial_variables([year.expected for year in years]) | futures.window_variables()
        result.attrs |= {"reliability": years[0].reliability} if years[0].reliability else {}
    return result.assign(variables).assign_attrs(
        energy_without_maintenance_mwh=ours.without_maintenance.plan.score.energy_mwh,
        energy_lost_mwh=rows[0]["lost_mwh"],
        penalised_spill_hm3=rows[0]["penalised_spill_hm3"],
    )


def _stages(outcome: Outcome) -> list[tuple[str, Score, int]]:
    stages, plan, reference = list(outcome.baseline.plan.stages), outcome.delivered.plan, outcome.reference.plan
    if outcome.without_maintenance is not outcome.baseline.as_planned and reference.stages != stages:
        stages.append(
            (
                "by the hour" if outcome.delivered.net.is_by_the_hour else "by the day",
                reference.score,
                reference.stages[-1][2],
            )
        )
    return [*stages, ("with the outages", plan.score, plan.stages[-1][2] if plan.stages else 0)]


def _spill_variables(outcome: Outcome) -> Variables:
    case, run = outcome.baseline.river.case, outcome.delivered.run
    unavoidable_m3s = np.maximum(run.outflow_m3s - run.turbine_m3s - outcome.penalised_m3s, 0)

    def mean(values: Floats, long_name: str) -> tuple[Any, ...]:
        return described(BY_PERIOD, period_means(case, values), "m3 s-1", long_name, "time: mean")

    return {
        "penalised_spill": mean(outcome.penalised_m3s, "spill that units out of service could have turbined"),
        "unavoidable_spill": mean(unavoidable_m3s, "spill with all units in service"),
    }


def _daily_variables(outcome: Outcome) -> Variables:
    """Return the delivered plan day by day. If it is by the hour, a day has its means and its most running units."""
    river, run, running = outcome.baseline.river, outcome.delivered.run, _units_running(outcome)
    days, idle = river.case.horizon.by_day, river.units.by_station(outcome.availability.share > 0).astype(int) - running
    running, idle = river.on_slots(running, days, np.maximum), river.on_slots(idle, days, np.minimum)
    level_m = run.level_m[:, days.places_in(river.units.grid)[1:]]

    def mean(values: Floats, units: str, long_name: str) -> tuple[Any, ...]:
        return described(BY_DAY, days.means(values, river.units.grid), units, long_name, "day: mean")

    pumps = {
        "daily_pump_power": mean(run.pump_mw, "MW", "power that the pumps take"),
        "daily_pump_flow": mean(routes.pump_m3s(river.fine, run), "m3 s-1", "flow that the pumps lift"),
    }
    variables = pumps if river.case.has_pumps else {}
    if waterways := routes.waterways_of(river.case):
        _, *content = mean(run.outflow_m3s[waterways], "m3 s-1", "flow in the waterway")
        variables["daily_waterway_flow"] = (("waterway", "day"), *content)
    return variables | {
        "daily_inflow": mean(river.fine.inflow_m3s + routes.from_above_m3s(river.fine, run), "m3 s-1", "inflow"),
        "daily_turbine_flow": mean(run.turbine_m3s, "m3 s-1", "flow through the turbines"),
        "daily_bypass": mean(run.bypass_m3s, "m3 s-1", "flow that must bypass the turbines"),
        "daily_penalised_spill": mean(outcome.penalised_m3s, "m3 s-1", "spill because units are out of service"),
        "daily_level": described(BY_DAY, level_m, "m", "forebay level at the end of the day", "day: point"),
        "daily_outflow": mean(run.outflow_m3s, "m3 s-1", "outflow"),
        "daily_power": mean(run.output_mw, "MW", "output"),
        "daily_available_power": mean(run.available_mw, "MW", "what the units in service can give"),
        "daily_shortfall": mean(shortfall_mw(river.fine, run), "MW", "output short of the guaranteed"),
        "daily_reserve_shortfall": mean(
            reserve_shortfall_mw(river.fine, run), "MW", "capacity missing from the peak reserve"
        ),
        "units_running": described(BY_DAY, running, "1", "fewest units that give the day's output"),
        "units_idle": described(BY_DAY, idle, "1", "units in service but not needed"),
    }


def _units_running(outcome: Outcome) -> Ints:
    """Return the fewest units that give each day's output. The largest run first."""
    units, run, running = outcome.baseline.river.units, outcome.delivered.run, []
    unit_mw = run.unit_mw[units.group] * outcome.availability.share
    for station, output_mw in enumerate(run.load_mw):
        sizes_mw = -np.sort(-unit_mw[units.station == station], axis=0)
        running.append(((np.cumsum(sizes_mw, axis=0) - sizes_mw < output_mw - 1e-6) & (sizes_mw > 0)).sum(axis=0))
    return np.array(running)
