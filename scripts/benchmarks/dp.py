"""The compiled dynamic programming beside the same loops in plain Python, and beside a vectorised NumPy version."""

import os

import numpy as np

import cascade
from benchmarks.common import ROOT, heading, isolated, row, spread, timed
from cascade.core.weights import HARD_WEIGHT, OUTFLOW_WEIGHT
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.score import score_of
from cascade.river.solvers import dp

POINTS, RUNS = 80, 3
VERSIONS = ("compiled", "NumPy", "plain Python")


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


def measure(version: str) -> tuple[float, float]:
    case = cascade.load_case(ROOT / "cases/yalong/basic.toml")
    net = network_of(case)

    def plan() -> np.ndarray:
        storage_hm3 = dp.straight_lines(net)
        for reservoir in range(len(net.reservoirs)):
            if version == "NumPy":
                plan_with_numpy(case, net, storage_hm3, reservoir)
            else:
                dp.plan_reservoir(net, storage_hm3, reservoir, POINTS, None)
        return storage_hm3

    storage_hm3, seconds = timed(plan, 1 if version == "plain Python" else 9)
    return score_of(net, storage_hm3).energy_mwh / 1e3, seconds


def in_own_process(version: str) -> tuple[float, float]:
    os.environ["NUMBA_DISABLE_JIT"] = str(int(version == "plain Python"))
    return isolated(measure, version)[0]


def main() -> None:
    heading(f"Dynamic programming: the Yalong on {POINTS} points", "Version", "GWh", "ms", "Times the compiled time")
    turns = np.array([[in_own_process(version) for version in VERSIONS] for _ in range(RUNS)])
    energies, seconds = turns.T
    for version, energy, own in zip(VERSIONS, energies, seconds, strict=True):
        row(version, f"{energy[0]:,.1f}", f"{1e3 * np.median(own):,.0f}", spread(own / seconds[0], 1))
