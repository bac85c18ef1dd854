"""Choose where stations are dry behind a withdrawal, and where they are idle behind a bypass.

A pass of the interior-point method holds these states, and no slope leads from one to the other. So it is repeated with
the states that its plan has, and then with each state in turn changed, as far as the size of the case allows.
"""

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.progress import Progress, silent
from cascade.river.physics.network import Network
from cascade.river.physics.routing import routed
from cascade.river.solvers.interior_point.constraints import states_at
from cascade.river.solvers.interior_point.passes import one_pass, refined
from cascade.river.solvers.water_plan import WaterPlan

_DRY, _IDLE = 0, 1
_ROUNDS = 8
_TRIAL_CELLS = 20_000  # stations × periods, summed over all trials


def refine_with_states(
    net: Network, start: WaterPlan, tolerance: float, *, warm: bool, progress: Progress = silent
) -> tuple[WaterPlan, int]:
    """Return the improved plan, and the Newton steps taken.

    A `warm` plan stays near its start, so that the two can be compared.
    """
    states = states_at(net, start.storage_hm3)
    best, steps = refined(net, start, states, tolerance, warm=warm, progress=progress)
    if not (net.cells["withdrawal_m3s"].any() or net.cells["bypass_m3s"].any()):
        return best, steps
    if not warm:
        found, more = _try_other_states(net, best, tolerance)
        if found is not best:
            states = states_at(net, found.storage_hm3)
            best, last = refined(net, found, states, tolerance, warm=True, progress=progress)
            steps += last
        steps += more
    for _ in range(_ROUNDS):
        held, states = states, states_at(net, best.storage_hm3)
        if (states == held).all():
            break
        found, more = refined(net, best, states, tolerance, warm=True, progress=progress)
        best, steps = found if found.converged or found.score.beats(best.score) else best, steps + more
    return best, steps


def _try_other_states(net: Network, best: WaterPlan, tolerance: float) -> tuple[WaterPlan, int]:
    steps, trials_left, has_gained = 0, max(_TRIAL_CELLS // net.cells.size, 1), True
    while has_gained and trials_left:
        has_gained = False
        for change in _changes(net, best, trials_left):
            states = states_at(net, best.storage_hm3) ^ change
            states[_IDLE] |= states[_DRY]
            found, more = one_pass(net, best, states, tolerance)
            steps, trials_left = steps + more, trials_left - 1
            if found and found.score.beats(best.score, by=100 * tolerance):
                best, has_gained = found, True
    return best, steps


def _changes(net: Network, plan: WaterPlan, most: int) -> list[Flags]:
    """Return changes of state to try.

    The first puts all stations back to work. The others change single stations, beginning with those nearest to their
    other state.
    """
    cells, states = net.cells, states_at(net, plan.storage_hm3)
    goes_short = plan.score.outside_hm3 > 0
    if not (states.any() or goes_short or cells["bypass_m3s"].any()):  # as on most rivers, so it is told quickly
        return []
    is_steered = net.stations["flow_is_chosen"]
    least_m3s = np.zeros(cells.shape) if goes_short or len(net.diversions) else _least_outflows(net)
    can_change = np.array(
        [(cells["withdrawal_m3s"] > 0) & goes_short, cells["usable_share"] * least_m3s < cells["bypass_m3s"]]
    )
    can_change[_IDLE] &= ~states[_DRY] & (net.stations["mw_per_m3s_m"] > 0)
    places = np.argwhere(can_change & is_steered)
    changes = [states & is_steered] if (states & is_steered).any() else []
    if not len(places):
        return changes
    surplus_m3s = routed(net, plan.storage_hm3).surplus_m3s
    sizes_m3s = np.array([cells["withdrawal_m3s"], cells["bypass_m3s"]])[tuple(places.T)]
    nearest_first = places[np.argsort(np.abs(surplus_m3s[tuple(places.T[1:])]) / sizes_m3s)]
    for state, period, number in nearest_first[: most - len(changes)]:
        changes.append(np.zeros(states.shape, bool))
        changes[-1][state:, period, number] = True  # a station that stops being dry is not idle either
    return changes


def _least_outflows(net: Network) -> Floats:
    """Return the least outflow that the limits here and upstream leave, on (period, station)."""
    cells = net.cells
    least_m3s = cells["local_m3s"] - cells["withdrawal_m3s"]
    for number, station in enumerate(net.stations):
        passing_m3s = least_m3s[:, number] if station["reservoir"] < 0 else 0.0
        least_m3s[:, number] = np.maximum(passing_m3s, cells["min_outflow_m3s"][:, number])
        if station["downstream"] >= 0:
            least_m3s[:, station["downstream"]] += least_m3s[:, number]
    return least_m3s
