"""Whether any plan keeps the hard rules.

Without evaporation, withdrawals and rate limits they are linear in storage, and one linear program decides it exactly.
With them, the program is solved again from the routing of its last answer, until that answer holds.
"""

from typing import Any

import numpy as np

from cascade.core import highs
from cascade.core.arrays import Flags, Floats
from cascade.core.errors import NoPlanError
from cascade.inputs.periods import runs
from cascade.river.case import RiverCase
from cascade.river.case.lake import LEVEL_TOLERANCE_M
from cascade.river.case.limits import reasons_for
from cascade.river.physics.network import Network
from cascade.river.physics.operation import Operation, operation_at
from cascade.river.physics.routing import find_slopes, new_slopes, routed
from cascade.river.physics.score import score_of
from cascade.river.solvers.interior_point.band.forms import arrivals

_ROUNDS, _FREE_ROUNDS = 40, 6  # after the free ones, each round may move half as far as the last


def refuse_unreachable_levels(case: RiverCase) -> None:
    case = case.without_missable_levels if case.may_miss_levels else case
    bounds = case.bounds
    with_rates = np.flatnonzero(bounds.has_rates)
    conflicts = [] if (bounds.min_level_m <= bounds.max_level_m).all() else _crossed_levels(case)
    if not conflicts:
        conflicts = [
            line for number in with_rates.tolist() for sign in (1, -1) for line in _too_far(case, number, sign)
        ]
    if conflicts:
        raise NoPlanError("\n".join(conflicts))


def _crossed_levels(case: RiverCase) -> list[str]:
    conflicts = []
    for name, least, most in zip(case.names, case.bounds.min_level_m, case.bounds.max_level_m, strict=True):
        for first, after in runs(least > most + LEVEL_TOLERANCE_M):
            periods = slice(first - 1, after)
            reasons = [
                reasons_for(key, name, periods, case.limits, case.horizon) for key in ("min_level_m", "max_level_m")
            ]
            conflicts.append(
                f"{name} must be at least {least[first]:g} m ({reasons[0] or 'dead level'}) and at most "
                f"{most[first]:g} m ({reasons[1] or 'normal level'}) on {case.horizon.edges[first]}"
            )
    return conflicts


def _too_far(case: RiverCase, number: int, sign: int) -> list[str]:
    """Return a sentence on the first level that cannot be reached.

    A `sign` of 1 looks at rising levels, and −1 at falling ones.
    """
    key, verb = ("max_rise_m_per_day", "rise") if sign > 0 else ("max_fall_m_per_day", "fall")
    wanted_m, allowed_m = ((sign * levels[number]).tolist() for levels in case.level_range_m[::sign])
    steps_m = getattr(case.bounds, key)[number] * (case.horizon.hours / 24)
    name = case.names[number]
    edges = case.horizon.edges
    reached_m, since = allowed_m[0], 0
    for edge, step_m in enumerate(steps_m.tolist(), 1):
        reached_m += step_m
        if reached_m < wanted_m[edge] - LEVEL_TOLERANCE_M / 10:
            reason = reasons_for(key, name, slice(since, edge), case.limits, case.horizon)
            return [
                f"{name} cannot {verb} from {sign * allowed_m[since]:g} m on {edges[since]} "
                f"to {sign * wanted_m[edge]:g} m on {edges[edge]}: "
                f"{key}{f' ({reason})' if reason else ''} lets it reach {sign * reached_m:g} m"
            ]
        if allowed_m[edge] <= reached_m:
            reached_m, since = allowed_m[edge], edge
    return []


def with_reachable_levels(case: RiverCase, net: Network, start_hm3: Floats) -> Network:
    """Lower each lowest level that may be missed to the level that the water can reach, if that is less."""
    floor_hm3 = net.min_storage_hm3.copy()
    for column, number in enumerate(net.reservoirs):
        floor_hm3[:, column] = np.minimum(
            case.stations[number].storage_at(case.firm_min_level_m[number]), floor_hm3[:, column]
        )
    if not (floor_hm3 < net.min_storage_hm3).any():
        return net
    wanted_hm3 = np.minimum(net.min_storage_hm3, net.max_storage_hm3)
    found_hm3 = feasible_storages(case, net._replace(min_storage_hm3=floor_hm3), start_hm3, wanted_hm3)
    room_hm3 = 1e-7 * net.max_storage_hm3  # The interior-point method needs a little room.
    lowered_hm3 = np.where(found_hm3 < wanted_hm3 - room_hm3, np.maximum(found_hm3 - room_hm3, floor_hm3), wanted_hm3)
    return net._replace(min_storage_hm3=lowered_hm3)


def feasible_storages(case: RiverCase, net: Network, start_hm3: Floats, wanted_hm3: Floats | None = None) -> Floats:
    """Return storages that keep the hard rules, and that fall short of any `wanted_hm3` by as little as they can.

    Raise NoPlanError, with the least water that is missing, if no storages keep the hard rules.
    """
    withdrawal_m3s = np.maximum(case.forcing.withdrawal_m3s, 0)
    most_m3s = np.array([np.full(withdrawal_m3s.shape, np.inf), withdrawal_m3s])  # passed on, and not withdrawn
    storage_hm3, reach_hm3, last_missing_hm3 = start_hm3, np.inf, np.inf
    for number in range(_ROUNDS):
        found_hm3, flows_hm3, missing_hm3 = _least_missing(case, net, storage_hm3, most_m3s, reach_hm3, wanted_hm3)
        # The program is linear around its start, so a first answer may fill less than the true evaporation allows.
        is_final = wanted_hm3 is None or number > 0 or _is_linear(case) or (found_hm3 >= wanted_hm3 - 1e-9).all()
        if score_of(net, found_hm3).missing_hm3 == 0 and is_final:
            return found_hm3
        # A withdrawal comes first. Where the program let water pass one that goes short, it must choose.
        passes_by, is_dry = (flows_hm3 > 1e-9).all(axis=0), routed(net, found_hm3).surplus_m3s.T < 0
        most_m3s[0, passes_by & is_dry] = most_m3s[1, passes_by & ~is_dry] = 0
        is_settled = abs(missing_hm3.sum() - last_missing_hm3) < 1e-7 * missing_hm3.sum()
        if not passes_by.any() and (is_settled or _is_linear(case)):
            break
        if number >= _FREE_ROUNDS:
            reach_hm3 = np.abs(found_hm3 - storage_hm3).max(initial=0) / 2
        storage_hm3, last_missing_hm3 = found_hm3, missing_hm3.sum()
    if conflicts := [
        _shortage(case, number, station_hm3)
        for number, station_hm3 in enumerate(missing_hm3)
        if station_hm3.sum() > 1e-6
    ]:
        raise NoPlanError("\n".join(conflicts))
    return found_hm3


def _is_linear(case: RiverCase) -> bool:
    has_heads = bool(case.diversions) and any(station.tailwater for station in case.stations)
    return not (has_heads or case.bounds.has_rates.any() or case.forcing.evaporation_mm_per_day.any())


def _shortage(case: RiverCase, number: int, missing_hm3: Floats) -> str:
    last = np.flatnonzero(missing_hm3 > 1e-9)[-1]
    last_day = case.horizon.span_text(last, last + 1).rpartition(" to ")[2]
    if case.stations[number].is_reservoir:
        why = "even with no outflow it cannot reach its required levels"
        if np.isfinite(case.bounds.max_rise_m_per_day[number]).any():
            why += " within max_rise_m_per_day"
    else:
        loss = "evaporation" if case.inflow_m3s[number].min() >= 0 else "negative inflow"
        why = f"its {loss} exceeds the water that can reach it"
    return f"{case.names[number]} is {missing_hm3.sum():.6g} hm³ short by {last_day}: {why}"


def _diverted(net: Network) -> Any:
    """Return the matrix that turns a plan into what the diversions take from each station in each period."""
    from scipy import sparse

    (periods, count), ways = net.cells.shape, np.arange(len(net.diversions))
    taken = np.zeros((count, len(net.reservoirs) + len(ways)))
    taken[net.diversions["source"], len(net.reservoirs) + ways] = 1
    taken[net.diversions["target"], len(net.reservoirs) + ways] = -1
    return sparse.csr_array(sparse.kron(taken, sparse.eye_array(periods, periods + 1, k=1)))


def _within_the_units(net: Network, run: Operation, most_m3s: Floats) -> tuple[Network, Floats]:
    """Bound the pumps, and the stations that cannot spill, by what their units take at the heads of this run."""
    head_m, most_m3s, most_hm3 = np.maximum(run.head_m, 1e-9), most_m3s.copy(), net.max_storage_hm3.copy()
    for number in np.flatnonzero(net.stations["cannot_spill"]):
        mw_per_m3s = np.maximum(net.stations["mw_per_m3s_m"][number] * head_m[number], 1e-9)
        most_m3s[0, number] = np.minimum(most_m3s[0, number], run.available_mw[number] / mw_per_m3s)
    for column, diversion in enumerate(net.diversions, len(net.reservoirs)):
        if (index := diversion["group"]) >= 0:
            group, lift_m = net.groups[index], 2 * run.gross_head_m - run.head_m
            lift_m = lift_m[diversion["station"]] - 2 * min(net.stations["head_offset_m"][diversion["station"]], 0)
            flow_m3s = net.in_service[:, index] * group["pump_mw"] / (group["pump_mw_per_m3s_m"] * lift_m.clip(1e-9))
            most_hm3[1:, column] = np.minimum(most_hm3[1:, column], flow_m3s * net.hm3_per_m3s)
    return net._replace(max_storage_hm3=most_hm3), most_m3s


def _least_missing(
    case: RiverCase, net: Network, storage_hm3: Floats, most_m3s: Floats, reach_hm3: float, wanted_hm3: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Solve for the plan that lacks the least water.

    Return its storages, the hm³ that are passed on and not withdrawn, and the hm³ that had to be added on (station,
    period).
    """
    from scipy import sparse

    (count, periods), length = case.inflow_m3s.shape, net.hm3_per_m3s
    flows, slopes = routed(net, storage_hm3), new_slopes(net)
    find_slopes(net, storage_hm3, flows, 1e-9, slopes)
    run = operation_at(net, storage_hm3, flows)

    def by_storage(by_start: Floats, by_end: Floats) -> Any:
        """Return a matrix with a row for each station and period, from derivatives on (period, reservoir)."""
        period, reservoir = np.indices(by_start.shape).reshape(2, -1)
        rows, columns = net.reservoirs[reservoir] * periods + period, reservoir * (periods + 1) + period
        values = np.concatenate([by_start.ravel(), by_end.ravel()])
        return sparse.csr_array((values, (np.tile(rows, 2), np.r_[columns, columns + 1])), (cells, storage_hm3.size))

    cells, passed = count * periods, sparse.eye_array(count * periods)
    same, nothing = sparse.eye_array(cells, format="csr"), sparse.csr_array((cells, 3 * cells))
    stored = by_storage(-slopes.release_by_start[:-1] * length[:, None], -slopes.release_by_end[:-1] * length[:, None])
    for number, below in enumerate(case.downstream):
        if below >= 0:
            passed -= sparse.kron(sparse.coo_array(([1.0], ([below], [number])), (count, count)), arrivals(net, number))
    earlier_m3s = case.from_upstream_m3s(np.zeros(case.inflow_m3s.shape))  # which left before the horizon
    gained_m3s = case.inflow_m3s + earlier_m3s - case.forcing.withdrawal_m3s - run.evaporation_m3s
    if case.diversions:
        diverted, gained_m3s = _diverted(net), gained_m3s.copy()
        stored, net, most_m3s = stored + diverted, *_within_the_units(net, run, most_m3s)
        gained_m3s -= (diverted @ storage_hm3.T.ravel()).reshape(count, periods) / length
    rising, rise_m = by_storage(-slopes.level[:-1], slopes.level[1:]), np.diff(run.level_m).ravel()
    room_m = np.r_[net.cells["max_rise_m"].T.ravel() - rise_m, net.cells["max_fall_m"].T.ravel() + rise_m]
    rates = sparse.block_array([[rising, nothing, -same], [-rising, nothing, -same]], format="csr")
    # Water added late and far downstream is slightly cheaper, so it shows where and when it is really needed.
    adding = 1 - 1e-3 * np.arange(count)[:, None] / count - 1e-4 * np.arange(periods) / periods
    too_fast = np.repeat(1e3 * net.stations["hm3_per_m"], periods)
    lower = np.maximum(np.minimum(net.min_storage_hm3, net.max_storage_hm3) - storage_hm3, -reach_hm3).T.ravel()
    upper = np.minimum(net.max_storage_hm3 - storage_hm3, reach_hm3).T.ravel()
    balances = sparse.hstack([stored, passed, -same, -same, 0 * same])
    balance_hm3, has_rate = (gained_m3s * length - np.diff(run.storage_hm3)).ravel(), np.isfinite(room_m)
    # The unknowns: the change in storage; and for each cell the water passed on, not withdrawn and added, and the
    # metres too fast.
    program = highs.LinearProgram(
        costs=np.concatenate([np.zeros(storage_hm3.size + cells), np.full(cells, 1e-3), adding.ravel(), too_fast]),
        lower=np.r_[lower, np.zeros(4 * cells)],
        upper=np.r_[upper, (most_m3s * length).ravel(), np.full(2 * cells, np.inf)],
        matrix=sparse.vstack([rates[has_rate], balances]),
        least=np.r_[np.full(has_rate.sum(), -np.inf), balance_hm3],
        most=np.r_[room_m[has_rate], balance_hm3],
    )
    if wanted_hm3 is not None:
        program = _with_wishes(
            program, (wanted_hm3 - storage_hm3).T.ravel(), (wanted_hm3 > net.min_storage_hm3).T.ravel()
        )
    values = highs.solve(program, primal_feasibility_tolerance=1e-9).values
    if values is None:
        raise NoPlanError("no levels were found that keep the level limits and the water balance, even with more water")
    by_cell = values[storage_hm3.size :][: 4 * cells].reshape(4, count, periods)
    found_hm3 = storage_hm3 + values[: storage_hm3.size].reshape(-1, periods + 1).T
    return np.ascontiguousarray(found_hm3), by_cell[:2], by_cell[2]


def _with_wishes(program: highs.LinearProgram, least: Floats, applies: Flags) -> highs.LinearProgram:
    """Add a cost for each of the first unknowns that stays below its `least`.

    A missing hm³ is missing at many edges. All of them together must cost less than adding water, or shorting a
    withdrawal, so their costs are scaled.
    """
    from scipy import sparse

    count, picked = int(applies.sum()), sparse.eye_array(len(least), len(program.costs), format="csr")[applies]
    return highs.LinearProgram(
        costs=np.r_[program.costs * 1e4 * count, np.ones(count)],
        lower=np.r_[program.lower, np.zeros(count)],
        upper=np.r_[program.upper, np.full(count, np.inf)],
        matrix=sparse.block_array([[program.matrix, None], [picked, sparse.eye_array(count)]]),
        least=np.r_[program.least, least[applies]],
        most=np.r_[program.most, np.full(count, np.inf)],
    )
