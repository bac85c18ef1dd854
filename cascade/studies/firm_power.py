"""Firm power: the greatest constant output that a whole river can hold through its horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from cascade.core.arguments import public
from cascade.core.arrays import Flags
from cascade.core.errors import InputError
from cascade.core.progress import Progress, silent
from cascade.core.results import described, table_variables
from cascade.inputs.case import Case
from cascade.inputs.periods import runs
from cascade.river.case import RiverCase
from cascade.river.case.river_case import require_river
from cascade.river.case.schema import Limit, SolverOptions
from cascade.river.case.start_levels import implied_end_notices, started_at
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.operation import Operation, operation_of
from cascade.river.results.dataset import delivered_with_all_units, water_dataset
from cascade.river.results.routes import without_nodes
from cascade.river.solvers.interior_point.sensitivity import JOINT_WEIGHT
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.water_plan import WaterPlan

_TOLERANCE, _MOST_TRIALS = 2e-6, 60
_CRITICAL_WEIGHT = 0.02  # of the weight of a shortfall. Energy alone gives a period a far smaller weight.
_ABOVE_FIRM = 1.0001  # The critical period is the one that cannot hold this many times the firm power.


@dataclass(frozen=True)
class _Trial:
    """The best plan that is asked for a constant output."""

    asked_mw: float
    case: RiverCase
    net: Network
    plan: WaterPlan
    run: Operation

    @property
    def held_mw(self) -> float:
        return float(self.run.output_mw.sum(axis=0).min())

    @property
    def short_mwh(self) -> float:
        return float(np.maximum(self.asked_mw - self.run.output_mw.sum(axis=0), 0) @ self.case.horizon.hours)


def _trial(case: RiverCase, asked_mw: float, start: WaterPlan | None = None) -> _Trial:
    if asked_mw > 0:
        limit = Limit.model_validate({"reason": "firm power", "stations": "all", "min_output_mw": asked_mw})
        case = case.with_limits((*case.limits, limit))
    net, options = network_of(case), SolverOptions(tolerance=min(case.solver.tolerance, 1e-7))
    plan = plan_water(case, net, options)
    if start and plan.score.short_mwh > 0:  # The optimum is local.
        again = plan_water(case, net, options, start.storage_hm3)
        plan = again if again.score.beats(plan.score) else plan
    return _Trial(asked_mw, case, net, plan, operation_of(net, plan.storage_hm3))


def _greatest(case: RiverCase, progress: Progress) -> _Trial:
    """Narrow the output down between a trial that holds it and one that does not.

    Above the firm power the shortfall grows almost in a straight line, so two failed trials point to it.
    """
    best, failed = _trial(case, 0.0), list[_Trial]()
    high_mw = sum(station.capacity_mw for station in case.stations)
    asked_mw = min(1.05 * best.plan.score.energy_mwh / case.horizon.hours.sum(), high_mw)
    for number in range(_MOST_TRIALS):
        if high_mw - best.held_mw <= _TOLERANCE * high_mw + 1e-6:
            break
        progress("Seeking the firm power", number, max(number + 1, 12))
        trial = _trial(case, asked_mw, best.plan)
        if trial.held_mw > best.held_mw and trial.plan.score.outside_hm3 <= best.plan.score.outside_hm3 * 1.0001 + 1e-4:
            best = trial
        if best.held_mw < asked_mw * (1 - _TOLERANCE / 10):
            high_mw, failed = asked_mw, [*failed[-1:], trial]
        asked_mw = (best.held_mw + high_mw) / 2
        if len(failed) == 2 and number % 4 != 3 and (gained_mwh := failed[0].short_mwh - failed[1].short_mwh) > 0:
            root_mw = high_mw - failed[1].short_mwh * (failed[0].asked_mw - high_mw) / gained_mwh
            margin_mw = _TOLERANCE * high_mw / 2
            asked_mw = float(np.clip(root_mw, best.held_mw + margin_mw, high_mw - margin_mw))
    return best


def _critical(case: RiverCase, firm: _Trial) -> Flags:
    """Return the periods that limit the firm power.

    If a little more is asked, these periods either go short, or draw on water that another period lacks.
    """
    above = _trial(case, _ABOVE_FIRM * firm.held_mw + 1e-3, firm.plan)
    is_short = above.run.output_mw.sum(axis=0) < above.asked_mw * (1 - 1e-6)
    if (gains := above.plan.limit_gains) is None:
        return np.asarray(is_short)
    weight = gains[JOINT_WEIGHT, :, -1] / above.net.joints["cost_per_mw_short"][:, -1]
    return np.asarray(is_short | (weight > _CRITICAL_WEIGHT))


@public
def firm_power(
    case: Case, *, start_levels: Mapping[str, float] | None = None, progress: Progress = silent
) -> xr.Dataset:
    """Find the greatest constant output that the whole river can hold through the horizon.

    All units are in service, and the inflow is known in advance. The limits on levels, outflows and the greatest
    output are kept, and so are the end levels. Guaranteed outputs are left out, since the firm power replaces them.

    Args:
        case: A river. Its horizon should include the worst drought on record.
        start_levels: Today's level in m, by station.
        progress: A function that is called with a stage's name, the steps done and the steps in all.

    Returns:
        The plan with the most energy among those that hold the firm power. Its attributes `firm_power_mw`,
        `critical_period_start` and `critical_period_end` give that output, and the longest stretch that limits it.

    Raises:
        InputError: If the case is not a river, or has no units.
        NoPlanError: If no plan keeps the water balance and the level limits.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.firm_power(cascade.load_case("yalong/basic.toml"))
        >>> round(result.attrs["firm_power_mw"]), result.attrs["critical_period_end"]
        (10606, '2022-05-31')
    """
    given = started_at(require_river(case), start_levels)
    if not any(station.capacity_mw for station in given.stations):
        raise InputError("The river has no units, so it has no firm power")
    river, notices = _for_firm_power(given)
    best = _greatest(river, progress)
    is_critical, horizon = _critical(river, best), river.horizon
    firm = _trial(river, best.held_mw * (1 - 1e-8), best.plan)
    firm = firm if firm.plan.score.short_mwh == 0 else replace(firm, plan=best.plan)
    rows = [
        dict(zip(("start", "end"), horizon.span_text(first, after).split(" to "), strict=True))
        | {"days": horizon.hours[first:after].sum() / 24}
        for first, after in runs(is_critical)
    ]
    variables = table_variables("critical_period", rows)
    variables["is_critical"] = described("time", is_critical.astype(int), "1", "1 in a period that limits firm power")
    delivered = replace(delivered_with_all_units(firm.case, firm.net, firm.plan), water_value=None)
    result = water_dataset(firm.case, delivered, "firm power", notices, more=variables)
    result.attrs |= {"firm_power_mw": best.held_mw, "input_digest": given.digest}
    if rows:
        longest = max(rows, key=lambda row: float(row["days"]))
        result.attrs |= {"critical_period_start": longest["start"], "critical_period_end": longest["end"]}
    return without_nodes(result, river)


def _for_firm_power(case: RiverCase) -> tuple[RiverCase, list[str]]:
    """Return the river without prices, guarantees and pumping, and a notice for what that changes."""
    notices = implied_end_notices(case)
    if case.bounds.min_output_mw.any() or case.joints.min_output_mw.any():
        notices.append("The case's guaranteed outputs are left out, because the firm power takes their place")
    if case.has_pumps:
        notices.append("The pumps stand still. Pumping from the river's own output could raise the firm power")
    stations = tuple(
        replace(
            station,
            guaranteed_mw=0.0,
            end_value_per_hm3=None,
            groups=tuple(replace(group, pump_mw=0.0) for group in station.groups),
        )
        for station in case.stations
    )
    limits = tuple(limit.model_copy(update={"min_output_mw": None}) for limit in case.limits)
    solver = case.solver.model_copy(update={"shortfall_price": None})
    plain = replace(case, stations=stations, price_per_mwh=None, price_unit=None, detail=None, solver=solver)
    return plain.with_limits(limits), notices
