"""The compiled dynamic programming beside the same loops in plain Python, and beside a vectorised NumPy version."""

import os
from functools import partial

import numpy as np

import cascade
from benchmarks.common import ROOT, heading, isolated, row, spread, timed
from cascade.core.weights import HARD_WEIGHT, OUTFLOW_WEIGHT
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.score import score_of
from cascade.river.solvers import dp

POINTS, TURNS = 80, 15
VERSIONS = ("compiled", "NumPy")


def plan_with_numpy(case: RiverCase, net: Network, storage_hm3: np.ndarray, reservoir: int) -> None:
    """All pairs of start and end storage of a period at once."""
    grid, _, joining_m3s = dp.storage_grid(net, storage_hm3, reservoir, POINTS)
    passing_m3s = joining_m3s.cumsum(axis=1)  # along the reach; it is 0 elsewhere
    reach = [net.reservoirs[reservoir]]
    while (below := case.downstream[reach[-1]]) >= 0 and not case.stations[below].is_reservoir:
        reach.append(below)
    curve = case.stations[reach[0]].storage_curve
    levels, best, origins = np.interp(grid, curve.y, curve.x), np.zeros(POINTS), []
    for period, length in enumerate(net.hm3_per_m3s):
        released, total = (grid[period, :, None] - grid[period + 1]) / length, best[:, None]
        for number in reach:
            station = case.stations[number]
            cell = net.cells[period, number]
            flow = released + passing_m3s[period, number]
            level = (levels[period, :, None] + levels[period + 1]) / 2 if number == reach[0] else station.normal_level_m
            head = (
                level
                - np.interp(flow, station.tailwater.curves[0].x, station.tailwater.curves[0].y)
                - station.head_loss_m
            )
            units = sum(
                g.count * g.capacity_mw * (share := np.minimum(head / g.rated_head_m, 1)) * np.sqrt(share)
                for g in station.groups
            )
            output = np.minimum(
                station.power_coefficient / 1000 * np.maximum(flow, 0) * head, np.minimum(units, cell["max_output_mw"])
            )
            missed = (
                np.maximum(cell["min_outflow_m3s"] - 1e-9 - flow, 0)
                + np.maximum(flow - cell["max_outflow_m3s"], 0)
                + np.maximum(-flow, 0) * (HARD_WEIGHT / OUTFLOW_WEIGHT)
            )
            total = (
                total
                + cell["value_per_mw"] * output
                - cell["cost_per_mw_short"] * np.maximum(cell["min_output_mw"] - output, 0)
                - cell["cost_per_m3s_outside"] * missed
            )
        origins.append(total.argmax(axis=0))
        best = total.max(axis=0)
    point = 0
    for edge in range(len(origins), 0, -1):
        storage_hm3[edge, reservoir], point = grid[edge, point], origins[edge - 1][point]


def measure(versions: tuple[str, ...], turns: int) -> np.ndarray:
    """Return GWh and seconds on (turn, version, 2). The versions take turns, so that they meet the same machine."""
    case = cascade.load_case(ROOT / "cases/yalong/basic.toml")
    net = network_of(case)

    def plan(version: str) -> np.ndarray:
        storage_hm3 = dp.straight_lines(net)
        for reservoir in range(len(net.reservoirs)):
            if version == "NumPy":
                plan_with_numpy(case, net, storage_hm3, reservoir)
            else:
                dp.plan_reservoirs(net, storage_hm3, reservoir, reservoir + 1, POINTS, None)
        return storage_hm3

    runs = [[timed(partial(plan, version), 1 if turns == 1 else 3) for version in versions] for _ in range(turns)]
    return np.array([[(score_of(net, found).energy_mwh / 1e3, seconds) for found, seconds in turn] for turn in runs])


def main() -> None:
    heading(f"Dynamic programming: the Yalong on {POINTS} points", "Version", "GWh", "ms", "Times the compiled time")
    energies, seconds = isolated(measure, VERSIONS, TURNS)[0].T
    for version, energy, own in zip(VERSIONS, energies, seconds, strict=True):
        row(version, f"{energy[0]:,.1f}", f"{1e3 * np.median(own):,.0f}", spread(own / seconds[0], 1))
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    energy, plain_s = isolated(measure, ("plain Python",), 1)[0].ravel()
    row("plain Python", f"{energy:,.1f}", f"{1e3 * plain_s:,.0f}", f"{plain_s / np.median(seconds[0]):,.0f}")
