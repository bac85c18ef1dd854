"""Solve a river case for many years, and find and try schedules against them all."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.arrays import Ints
from cascade.ensemble.gathering import Gathering
from cascade.ensemble.hedging import Hedge, ReliableWindows
from cascade.ensemble.members import Member, members_of
from cascade.ensemble.running import Store, answers, workers
from cascade.ensemble.work import Outcome, Request, restored_judgements, restored_water
from cascade.errors import InputError, NoPlanError
from cascade.inputs.findings import listing
from cascade.maintenance.board import board_of
from cascade.maintenance.case import MaintainedRiver
from cascade.maintenance.dataset import PlannedYear, add_schedule, own_schedule_variables
from cascade.maintenance.dating import without_proof
from cascade.maintenance.own_schedule import read_own_schedule
from cascade.maintenance.water import River
from cascade.progress import Progress, silent
from cascade.results import add_notices, result_attributes, table_variables
from cascade.river.case.river_case import require_river
from cascade.river.case.schema import SolverOptions
from cascade.river.results.dataset import case_coordinates, delivered_with_all_units, limit_variables
from cascade.river.study import solver_options

_DEFAULT_RELIABILITY = 0.8


def solve_years(
    case: MaintainedRiver,
    years: Iterable[int] | str | None = None,
    *,
    scales: Iterable[float] | None = None,
    forecasts: Any = None,
    reliability: float | None = None,
    schedule: Any = None,
    client: Any = None,
    threads: int | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Solve the case for each of the `years`, or each table of `forecasts`, with its inflow times each of the `scales`.

    A case with jobs gets one schedule for all years: inside the windows that a share `reliability` of the years have
    or, for the objectives "spill" and "energy" without that option, with the least mean loss. It is tried against
    every year by the day, and so is the `schedule` given. `client` is a Dask client or a scheduler's address; without
    one, `threads` local cores work (default: all). Finished members are kept in the folder `checkpoints`, and reused.
    """
    options = solver_options(require_river(case), method=method, grid_points=grid_points, tolerance=tolerance)
    notices: list[str] = []
    members, hedge = members_of(case, years, scales, forecasts, notices), _hedge(case, reliability, schedule)
    if (threads is not None and threads < 1) or (time_limit_s is not None and not time_limit_s > 0):
        raise InputError("threads and time_limit_s must be above 0")
    own = None if schedule is None else read_own_schedule(board_of(case), schedule)
    notices += own.notices if own else []
    gathering, store = Gathering(case, [member.label for member in members]), Store(checkpoints)
    plans: dict[int, Outcome] = {}
    with workers(client, threads) as (submit, under_way):
        numbers: list[int] = []
        requests = (Request(member, options) for member in _member_cases(case, members, gathering, numbers))
        for done, (request, outcome) in enumerate(answers(requests, submit, under_way, store)):
            progress("Solving the years", numbers[done] + 1, len(members))
            if "no_plan" in outcome:
                gathering.status[numbers[done]] = f"no plan: {outcome['no_plan']}"
                continue
            water = restored_water(request, outcome)
            if hedge:
                hedge.add(water)
                plans[numbers[done]] = outcome
            else:
                delivered = delivered_with_all_units(request.case, water.river.base_network, water.plan)
                gathering.add(numbers[done], request.case, delivered)
        _refuse_if_none_solved(gathering)
        if hedge is None:
            return _dataset(case, gathering, options.method, notices)
        dates = hedge.dates(time_limit_s or case.settings.time_limit_s, progress)
        outages = {"this plan": hedge.board.units_out(dates.schedule)}
        if own:
            outages["your schedule"] = own.board.units_out(own.schedule)
        requests = (_trial(case, members[number], options, plans[number], outages.values()) for number in plans)
        trials: list[dict[str, Any]] = []
        windows, rough = ReliableWindows(hedge.board, hedge.reliability), []
        for number, (request, outcome) in zip(plans, answers(requests, submit, under_way, store), strict=True):
            progress("Trying the schedule", number + 1, len(members))
            water, label = restored_water(request, plans[number]), str(members[number].label)
            judgements = restored_judgements(water, request, outcome)
            gathering.add(number, request.case, judgements[0].for_result())
            windows.add(water, judgements[0].windows)
            trials += [
                {"plan": name, "year": label} | one.figures() for name, one in zip(outages, judgements, strict=True)
            ]
            if not outcome["converged"].all():
                rough.append(label)
    if case.settings.objective == "energy" and not hedge.reliability:  # the search knew only the water held
        lost = [row.get("lost_revenue", row["lost_mwh"]) for row in trials if row["plan"] == "this plan"]
        dates = without_proof(replace(dates, cost=float(np.mean(lost))))
    result = add_schedule(
        _dataset(case, gathering, options.method, notices), [PlannedYear(hedge.board, windows.windows(), dates)]
    )
    result = result.assign(table_variables("trial", trials) | (own_schedule_variables(own) if own else {}))
    if hedge.reliability:
        result.attrs["reliability"] = hedge.reliability
    if rough:
        add_notices(
            result, [f"The solver had not converged by the day in {listing(rough)}, so the losses there are rough"]
        )
    return result


def _trial(
    case: MaintainedRiver, member: Member, options: SolverOptions, plan: Outcome, outages: Iterable[Ints]
) -> Request:
    """In another year, each day takes the outages of the same date."""
    own = member.case_from(case)
    days, usable = case.horizon.same_days(own.horizon), River(own).units.usable
    return Request(own, options, plan["storage_hm3"], tuple(np.minimum(out[:, days], usable) for out in outages))


def _hedge(case: MaintainedRiver, reliability: float | None, schedule: Any) -> Hedge | None:
    if reliability is not None and not 0 < reliability <= 1:
        raise InputError("reliability: expected a share above 0 and up to 1, such as 0.8")
    if case.maintenance is None:
        if reliability is not None or schedule is not None:
            raise InputError("a reliability or a schedule needs a case with a [maintenance] job list")
        return None
    if case.maintenance.cycle:
        raise InputError("an overhaul cycle of several years cannot be run over many inflow years; use a job list")
    return Hedge(
        board_of(case), reliability or (_DEFAULT_RELIABILITY if case.maintenance.objective == "window" else None)
    )


def _member_cases(
    case: MaintainedRiver, members: list[Member], gathering: Gathering, numbers: list[int]
) -> Iterator[MaintainedRiver]:
    """A member whose inflow has a gap is reported, and does not stop the others. `numbers` gets those that go ahead."""
    for number, member in enumerate(members):
        try:
            own = member.case_from(case)
        except InputError as error:
            gathering.status[number] = f"no inflow: {error.problems[0]}"
        else:
            numbers.append(number)
            yield own


def _refuse_if_none_solved(gathering: Gathering) -> None:
    if not gathering.solved.any():
        lines = [f"{label}: {status}" for label, status in zip(gathering.labels, gathering.status, strict=True)][:10]
        if all(status.startswith("no inflow") for status in gathering.status):
            raise InputError(lines)
        raise NoPlanError("\n".join(lines))


def _dataset(case: MaintainedRiver, gathering: Gathering, method: str, notices: list[str]) -> xr.Dataset:
    stalled = [
        label
        for label, converged in zip(gathering.labels, gathering.totals["converged"], strict=True)
        if converged == 0
    ]
    notices = notices + gathering.notice_lines()
    if stalled:
        notices.append(f"The solver stopped before it had converged in {listing(stalled)}")
    attributes = result_attributes(case, method, not stalled, notices) | {"kind": "ensemble", "step": case.horizon.step}
    attributes |= {
        "members": len(gathering.labels),
        "members_solved": int(gathering.solved.sum()),
        "mean_energy_mwh": np.nanmean(gathering.totals["energy"]),
    }
    return xr.Dataset(gathering.variables() | limit_variables(case), case_coordinates(case), attributes)
