"""The river model for Ipopt, as an engineer would write it: smooth curves, sparse outflow variables, scaled."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from benchmarks.linear_program import delay, fed_from, outflows_before_m3s, spillway_of, useful_points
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


class _Model:
    def __init__(self, case: RiverCase) -> None:
        self.case, self.net, self.periods = case, network_of(case), len(case.horizon.hours)
        self.variables, self.rows, self.storages, self.outputs, self.bought, self.pumped = [], [], [], {}, {}, {}
        self.balances, self.sizes = [], self.net.stations["typical_m3s"]
        self.outflows, self.levels = map(list, zip(*map(self._add_water, range(len(case.stations))), strict=True))
        self.passed = [
            outflow - (0 if (spillway := spillway_of(case, number)) is None else self.outflows[spillway])
            for number, outflow in enumerate(self.outflows)
        ]
        for number, station in enumerate(case.stations):
            if station.role == "powerhouse":
                self.levels[number] = self.levels[case.names.index(station.source)]
        for number, station in enumerate(case.stations):
            if self.net.stations["by_units"][number]:
                self._add_units(number)
            elif station.capacity_mw:
                self._add_plant(number)
            if (below := case.downstream[number]) >= 0:
                self.balances[below] += _arriving(case, number, self.passed[number])
            self.balances[number] -= sum(self.outflows[other] for other in fed_from(case, number))
        parts = zip(self.balances, self.sizes, case.stations, strict=True)
        self.rows += [(balance / size, 0) for balance, size, station in parts if not station.source]
        joints = case.joints
        for members, least, most in zip(joints.members, joints.min_output_mw, joints.max_output_mw, strict=True):
            total = sum(self.outputs[number] for number in np.flatnonzero(members))
            size = members @ [station.capacity_mw for station in case.stations]
            self.at_least(total, np.where(least > 0, least, -np.inf), size)
            self.at_least(-total, -most, size)

    def variable(self, size: float, least: Any, most: Any, start: Any) -> casadi.MX:
        least, most, start = np.broadcast_arrays(least, most, start if np.ndim(start) else np.full(self.periods, start))
        symbol = casadi.MX.sym("x", len(start))
        self.variables.append((symbol, least / size, most / size, np.clip(start, least, most) / size))
        return symbol * size

    def at_least(self, amount: casadi.MX, least: Any, size: float) -> None:
        least = np.broadcast_to(least, amount.numel())
        if where := np.flatnonzero(np.isfinite(least)).tolist():
            self.rows.append(((amount[where] - least[where]) / size, np.inf))

    def _add_water(self, number: int) -> tuple[casadi.MX, Any]:
        """Return the station's outflow and mean level."""
        case, net, station, hours = self.case, self.net, self.case.stations[number], self.case.horizon.hours
        size, cells, bounds = self.sizes[number], net.cells[:, number], case.bounds
        outflow = self.variable(
            size, cells["min_outflow_m3s"], bounds.max_outflow_m3s[number], case.natural_m3s[number]
        )
        balance, level = cells["local_m3s"] - cells["withdrawal_m3s"] - outflow, cells["forebay_m"]
        if curve := station.storage_curve:
            least, most = (bound[:, len(self.storages)] for bound in (net.min_storage_hm3, net.max_storage_hm3))
            storage = self.variable(most.max(), least, most, np.linspace(least[0], least[-1], self.periods + 1))
            edges = _smooth(curve.y, curve.x, storage)
            balance, level = balance - casadi.diff(storage) / net.hm3_per_m3s, (edges[1:] + edges[:-1]) / 2
            self.storages.append(storage)
            self.at_least(casadi.diff(edges), -cells["max_fall_m"], 10)
            self.at_least(-casadi.diff(edges), -cells["max_rise_m"], 10)
        if station.evaporation_mm:
            balance -= cells["evaporation_m3s_per_km2"] * _smooth(station.area_curve.x, station.area_curve.y, level)
        self.balances.append(balance)
        if bounds.has_ramps:
            most_m3s = bounds.max_outflow_change_m3s_per_hour[number, 1:] * (hours[1:] + hours[:-1]) / 2
            self.at_least(casadi.diff(outflow), -most_m3s, size)
            self.at_least(-casadi.diff(outflow), -most_m3s, size)
        return outflow, level

    def _heads(self, number: int) -> list[casadi.MX]:
        station, below = self.case.stations[number], self.levels[self.case.downstream[number]]
        tailwaters = _tailwaters(station, self.passed[number], below)
        return [self.levels[number] - tailwater - station.head_loss_m for tailwater in tailwaters]

    def _add_plant(self, number: int) -> None:
        size, bounds = self.case.stations[number].capacity_mw, self.case.bounds
        most_mw = np.minimum(bounds.max_output_mw[number], size)
        output = self.outputs[number] = self.variable(size, bounds.min_output_mw[number], most_mw, size / 2)
        for head in self._heads(number):
            for ceiling in _ceilings(self.case, number, self.outflows[number], head):
                self.at_least(ceiling - output, 0, size)

    def _add_units(self, number: int) -> None:
        """Each group spends some time at each point of its curve, and at pumping. Its rated head must be low."""
        case, station, (head,) = self.case, self.case.stations[number], self._heads(number)
        turbined, output, self.bought[number] = 0, 0, 0
        for place, group in enumerate(station.groups, self.net.stations["first_group"][number]):
            pumping = self.variable(1, 0, group.count * bool(group.pump_mw), 0)
            if group.efficiency:
                points = useful_points(group)
                times = [self.variable(1, 0, group.count, 0.1) for _ in points]
                flows = [flow * time for (flow, _), time in zip(points, times, strict=True)]
                group_mw = (
                    sum(9.81 * share * flow for (_, share), flow in zip(points, flows, strict=True)) * head / 1000
                )
                self.at_least(-pumping - sum(times), -group.count, 1)
            else:
                flows = [self.variable(self.sizes[number], 0, np.inf if group.capacity_mw else 0, 0)]
                group_mw = station.power_coefficient * flows[0] * head / 1000
            if group.capacity_mw:
                self.at_least(-group_mw / group.capacity_mw - pumping, -group.count, 1)
            turbined, output = turbined + sum(flows), output + group_mw
            if group.pump_mw:
                lift = head + 2 * station.head_loss_m
                self.pumped[place] = pumping * group.pump_mw * 1000 * group.pump_efficiency / (9.81 * lift)
                self.bought[number] += pumping * group.pump_mw
                self.balances[case.names.index(station.source or station.name)] += self.pumped[place]
                self.balances[case.downstream[number]] -= self.pumped[place]
        cannot_spill, self.outputs[number] = self.net.stations["cannot_spill"][number], output
        self.rows.append(((self.passed[number] - turbined) / self.sizes[number], 0 if cannot_spill else np.inf))

    def plan(self) -> casadi.MX:
        """Return the storages and the diverted volumes, as the product's plans have them."""
        flows = [
            self.pumped[way.group] if way.kind == "pump" else self.outflows[way.target] for way in self.case.diversions
        ]
        return casadi.horzcat(*self.storages, *(casadi.vertcat(0, flow * self.net.hm3_per_m3s) for flow in flows))

    def value(self) -> casadi.MX:
        """Return the value in MWh at the mean price."""
        case, hours = self.case, self.case.horizon.hours
        prices = np.ones(case.inflow_m3s.shape) if case.price_per_mwh is None else case.price_per_mwh / case.mean_price
        sold = {number: output - self.bought.get(number, 0) for number, output in self.outputs.items()}
        return sum(casadi.dot(power, casadi.DM(hours * prices[number])) for number, power in sold.items())


def ipopt_model(case: RiverCase) -> tuple[Callable[[], casadi.DM], Callable[[casadi.DM], np.ndarray]]:
    """Return a function that only solves, and one that turns its answer into a plan."""
    model = _Model(case)
    symbols = casadi.vertcat(*(variable[0] for variable in model.variables))
    scale = np.mean([station.capacity_mw for station in case.stations]) * case.horizon.hours.mean()
    program = {"x": symbols, "f": -model.value() / scale, "g": casadi.vertcat(*(row for row, _ in model.rows))}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-7, "mu_strategy": "adaptive"}
    solver = casadi.nlpsol("river", "ipopt", program, {"expand": True, "print_time": False, "ipopt": options})
    least, most, start = (np.concatenate([variable[part] for variable in model.variables]) for part in (1, 2, 3))
    uppers = np.repeat([upper for _, upper in model.rows], [row.numel() for row, _ in model.rows])

    def storages_of(answer: casadi.DM) -> np.ndarray:
        if not solver.stats()["success"]:
            raise RuntimeError(solver.stats()["return_status"])
        return np.ascontiguousarray(casadi.Function("plan", [symbols], [model.plan()])(answer))

    return lambda: solver(x0=start, lbx=least, ubx=most, lbg=0, ubg=uppers)["x"], storages_of
