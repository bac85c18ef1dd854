"""The river model for Ipopt, as an engineer would write it: smooth curves, sparse outflow variables, scaled."""

import time

import casadi
import numpy as np
from numpy.polynomial import Polynomial

from cascade.river.case import RiverCase
from cascade.river.physics.network import network_of


def _smooth(x: np.ndarray, y: np.ndarray, at: casadi.MX) -> casadi.MX:
    dense = np.linspace(x[0], x[-1], 200)
    fit = Polynomial.fit(dense, np.interp(dense, x, y), min(4, len(x) - 1))
    offset, scale = fit.mapparms()
    value = 0 * at
    for coefficient in fit.coef[::-1]:
        value = value * (offset + scale * at) + coefficient
    return value


def solve_with_ipopt(case: RiverCase, repeats: int) -> tuple[np.ndarray, float]:
    """Storages on (edge, reservoir), and the median seconds of the solve alone."""
    net, bounds, periods = network_of(case), case.bounds, len(case.horizon.hours)
    variables, rows, value, arriving, storages = [], [], 0, [0] * len(case.stations), []

    def variable(size: float, least: np.ndarray, most: np.ndarray, start: np.ndarray) -> casadi.MX:
        symbol = casadi.MX.sym("x", len(start))
        variables.append((symbol, least / size, most / size, np.clip(start, least, most) / size))
        return symbol * size

    for number, station in enumerate(case.stations):
        flow_size = net.stations["typical_m3s"][number]
        outflow = variable(
            flow_size, bounds.min_outflow_m3s[number], bounds.max_outflow_m3s[number], case.natural_m3s[number]
        )
        balance, level = case.inflow_m3s[number] + arriving[number] - outflow, station.normal_level_m
        if curve := station.storage_curve:
            least, most = (own[:, len(storages)] for own in (net.min_storage_hm3, net.max_storage_hm3))
            storages.append(variable(most.max(), least, most, np.linspace(least[0], least[-1], periods + 1)))
            edges = _smooth(curve.y, curve.x, storages[-1])
            balance, level = balance - casadi.diff(storages[-1]) / net.hm3_per_m3s, (edges[1:] + edges[:-1]) / 2
        rows.append((balance / flow_size, 0))
        if case.downstream[number] >= 0:
            arriving[case.downstream[number]] += outflow
        if station.groups:
            head = level - _smooth(station.tailwater_curve.x, station.tailwater_curve.y, outflow) - station.head_loss_m
            size = station.capacity_mw
            output = variable(
                size,
                bounds.min_output_mw[number],
                np.minimum(bounds.max_output_mw[number], size),
                np.full(periods, size / 2),
            )
            rows.append(((station.power_coefficient * outflow * head / 1000 - output) / size, np.inf))
            for rated_m in {group.rated_head_m for group in station.groups}:
                ceiling = sum(
                    g.count * g.capacity_mw * ((head / g.rated_head_m) ** 1.5 if g.rated_head_m >= rated_m else 1)
                    for g in station.groups
                )
                rows.append(((ceiling - output) / size, np.inf))
            value += casadi.dot(output, casadi.DM(case.horizon.hours))
    symbols = casadi.vertcat(*(own[0] for own in variables))
    scale = np.mean([station.capacity_mw for station in case.stations]) * case.horizon.hours.mean()
    program = {"x": symbols, "f": -value / scale, "g": casadi.vertcat(*(row for row, _ in rows))}
    solver = casadi.nlpsol(
        "river",
        "ipopt",
        program,
        {
            "expand": True,
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-7, "mu_strategy": "adaptive"},
        },
    )
    least, most, start = (np.concatenate([own[part] for own in variables]) for part in (1, 2, 3))
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = solver(x0=start, lbx=least, ubx=most, lbg=0, ubg=np.repeat([upper for _, upper in rows], periods))
        seconds.append(time.perf_counter() - began)
    if not solver.stats()["success"]:
        raise RuntimeError(solver.stats()["return_status"])
    found = casadi.Function("storages", [symbols], [casadi.horzcat(*storages)])(answer["x"])
    return np.ascontiguousarray(found), float(np.median(seconds))
