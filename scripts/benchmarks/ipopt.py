"""The river model for Ipopt, as an engineer would write it: smooth curves, sparse outflow variables, scaled."""

from collections.abc import Callable

import casadi
import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from benchmarks.linear_program import delay, outflows_before_m3s
from cascade.river.case import RiverCase
from cascade.river.case.stations import Station
from cascade.river.physics.network import network_of


def _smooth(x: np.ndarray, y: np.ndarray, at: casadi.MX, degree: int = 4) -> casadi.MX:
    dense = np.linspace(x[0], x[-1], 200)
    fit = Polynomial.fit(dense, np.interp(dense, x, y), min(degree, len(x) - 1))
    offset, scale = fit.mapparms()
    value = 0 * at
    for coefficient in fit.coef[::-1]:
        value = value * (offset + scale * at) + coefficient
    return value


def _tailwaters(station: Station, outflow: casadi.MX, below: casadi.MX | np.ndarray) -> list[casadi.MX]:
    """The highest of them holds. A family is one smooth surface."""
    tailwater = station.tailwater
    if not tailwater.below_m or len(tailwater.curves) == 1:
        return [_smooth(tailwater.curves[0].x, tailwater.curves[0].y, outflow)] + [below] * tailwater.backwater
    levels = np.array(tailwater.below_m)
    flows = np.linspace(0, min(curve.x[-1] for curve in tailwater.curves), 200)
    fits = np.array([np.polyfit(flows / flows[-1], np.interp(flows, own.x, own.y), 4) for own in tailwater.curves])
    surface = 0 * outflow
    for column in fits.T:
        factor = (
            np.interp(below, levels, column) if isinstance(below, np.ndarray) else _smooth(levels, column, below, 2)
        )
        surface = surface * outflow / flows[-1] + factor
    return [surface] + [below] * tailwater.backwater


def _ceilings(case: RiverCase, number: int, outflow: casadi.MX, head: casadi.MX) -> list[casadi.MX]:
    station, bounds = case.stations[number], case.bounds
    usable = (1 - bounds.bypass_share[number]) * outflow - bounds.bypass_m3s[number]
    coefficient = _smooth(curve.x, curve.y, head) if (curve := station.coefficient_curve) else station.power_coefficient
    return [coefficient * usable * head / 1000] + [
        sum(
            g.count * g.capacity_mw * ((head / g.rated_head_m) ** 1.5 if g.rated_head_m >= rated_m else 1)
            for g in station.groups
        )
        for rated_m in {group.rated_head_m for group in station.groups}
    ]


def _arriving(case: RiverCase, number: int, outflow: casadi.MX) -> casadi.MX:
    hours, travel_hours = case.horizon.hours, case.stations[number].travel_hours
    if not travel_hours:
        return outflow
    overlap, early, _ = delay(hours, travel_hours)
    return (casadi.DM(sparse.csc_matrix(overlap)) @ outflow + early * outflows_before_m3s(case)[number]) / hours


def ipopt_model(case: RiverCase) -> tuple[Callable[[], casadi.DM], Callable[[casadi.DM], np.ndarray]]:
    """The solve alone, and what turns its answer into storages on (edge, reservoir)."""
    net, bounds, periods = network_of(case), case.bounds, len(case.horizon.hours)
    hours = case.horizon.hours
    variables, rows, arriving, storages, outflows, levels, outputs = [], [], [0] * len(case.stations), [], [], [], {}

    def variable(size: float, least: np.ndarray, most: np.ndarray, start: np.ndarray) -> casadi.MX:
        symbol = casadi.MX.sym("x", len(start))
        variables.append((symbol, least / size, most / size, np.clip(start, least, most) / size))
        return symbol * size

    def at_least(amount: casadi.MX, least: np.ndarray, size: float) -> None:
        if where := np.flatnonzero(np.isfinite(least)).tolist():
            rows.append(((amount[where] - least[where]) / size, np.inf))

    for number, station in enumerate(case.stations):
        flow_size, cells = net.stations["typical_m3s"][number], net.cells[:, number]
        outflow = variable(flow_size, cells["min_outflow_m3s"], cells["max_outflow_m3s"], case.natural_m3s[number])
        balance, level = cells["local_m3s"] - cells["withdrawal_m3s"] + arriving[number] - outflow, cells["forebay_m"]
        if curve := station.storage_curve:
            least, most = (own[:, len(storages)] for own in (net.min_storage_hm3, net.max_storage_hm3))
            storages.append(variable(most.max(), least, most, np.linspace(least[0], least[-1], periods + 1)))
            edges = _smooth(curve.y, curve.x, storages[-1])
            balance, level = balance - casadi.diff(storages[-1]) / net.hm3_per_m3s, (edges[1:] + edges[:-1]) / 2
            at_least(casadi.diff(edges), -cells["max_fall_m"], 10)
            at_least(-casadi.diff(edges), -cells["max_rise_m"], 10)
        if station.evaporation_mm:
            balance -= cells["evaporation_m3s_per_km2"] * _smooth(station.area_curve.x, station.area_curve.y, level)
        rows.append((balance / flow_size, 0))
        outflows.append(outflow)
        levels.append(level)
        if case.downstream[number] >= 0:
            arriving[case.downstream[number]] += _arriving(case, number, outflow)
        if bounds.has_ramps:
            most_m3s = bounds.max_outflow_change_m3s_per_hour[number, 1:] * (hours[1:] + hours[:-1]) / 2
            at_least(casadi.diff(outflow), -most_m3s, flow_size)
            at_least(-casadi.diff(outflow), -most_m3s, flow_size)
    for number, station in enumerate(case.stations):
        if size := station.capacity_mw:
            most_mw = np.minimum(bounds.max_output_mw[number], size)
            outputs[number] = variable(size, bounds.min_output_mw[number], most_mw, np.full(periods, size / 2))
            for tailwater in _tailwaters(station, outflows[number], levels[case.downstream[number]]):
                ceilings = _ceilings(case, number, outflows[number], levels[number] - tailwater - station.head_loss_m)
                rows += [((ceiling - outputs[number]) / size, np.inf) for ceiling in ceilings]
    for members, least, most in zip(
        case.joints.members, case.joints.min_output_mw, case.joints.max_output_mw, strict=True
    ):
        total = sum(outputs[number] for number in np.flatnonzero(members))
        size = members @ [own.capacity_mw for own in case.stations]
        at_least(total, np.where(least > 0, least, -np.inf), size)
        at_least(-total, -most, size)
    prices = np.ones(case.inflow_m3s.shape) if case.price_per_mwh is None else case.price_per_mwh / case.mean_price
    value = sum(casadi.dot(output, casadi.DM(hours * prices[number])) for number, output in outputs.items())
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
    uppers = np.repeat([upper for _, upper in rows], [row.numel() for row, _ in rows])

    def storages_of(answer: casadi.DM) -> np.ndarray:
        if not solver.stats()["success"]:
            raise RuntimeError(solver.stats()["return_status"])
        return np.ascontiguousarray(casadi.Function("storages", [symbols], [casadi.horzcat(*storages)])(answer))

    return lambda: solver(x0=start, lbx=least, ubx=most, lbg=0, ubg=uppers)["x"], storages_of
