"""A river with fixed heads as a linear program for HiGHS. It shares no code with the product's physics or solvers.

Each station has a turbine flow, a spill and a storage in each period, and one water balance. Every limit is hard.
A group with an efficiency curve or a pump has the time that its units spend at each point of the curve, and at pumping.
A waterway, a spillway or a second powerhouse takes its outflow from the balance of its `source`.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cascade.river.case import RiverCase
from cascade.river.case.turbines import UnitGroup


def delay(hours: np.ndarray, travel_hours: float) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the hours by which each period's outflow overlaps each period after its travel, on (arrival, outflow).

    Also return the hours of each period that earlier water fills, and those of each outflow that arrive too late.
    """
    edges, entries = np.append(0, np.cumsum(hours)), []
    for period, (start, end) in enumerate(zip(edges[:-1] + travel_hours, edges[1:] + travel_hours, strict=True)):
        arrival = int(np.searchsorted(edges, start, "right")) - 1
        while arrival < len(hours) and edges[arrival] < end:
            entries.append((min(end, edges[arrival + 1]) - max(start, edges[arrival]), arrival, period))
            arrival += 1
    overlap, arrivals, periods = np.reshape(entries, (-1, 3)).T
    matrix = sparse.csr_array((overlap, (arrivals.astype(int), periods.astype(int))), (len(hours), len(hours)))
    return matrix, hours - matrix.sum(axis=1), hours - matrix.sum(axis=0)


def outflows_before_m3s(case: RiverCase) -> list[float]:
    natural_m3s = case.inflow_m3s[:, 0].copy()
    for number, below in enumerate(case.downstream):
        if below >= 0:
            natural_m3s[below] += natural_m3s[number]
    given = [station.outflow_before_m3s for station in case.stations]
    return [natural if flow is None else flow for natural, flow in zip(natural_m3s, given, strict=True)]


def transit_values_per_hm3(case: RiverCase) -> list[float]:
    """Return what each station's outflow is worth if it is still on its way at the end."""

    def value(number: int) -> float:
        if number < 0:
            return 0.0
        return case.end_value_per_hm3[number] if case.stations[number].end_is_free else value(case.downstream[number])

    return [value(below) for below in case.downstream]


def spillway_of(case: RiverCase, number: int) -> int | None:
    pairs = enumerate(case.stations)
    return next((other for other, node in pairs if node.role == "spillway" and node.source == case.names[number]), None)


def fed_from(case: RiverCase, number: int) -> list[int]:
    """Return the waterways and second powerhouses that take water above this dam."""
    pairs = enumerate(case.stations)
    return [other for other, node in pairs if node.role != "spillway" and node.source == case.names[number]]


def useful_points(group: UnitGroup) -> list[tuple[float, float]]:
    """Return the flows and efficiencies of a curve. A point is left out if a greater flow is more efficient."""
    (curve,) = group.efficiency.curves
    return [
        (flow, share) for flow, share in zip(curve.x, curve.y, strict=True) if share >= curve.y[curve.x >= flow].max()
    ]


def unit_mw(group: UnitGroup, head_m: float) -> float:
    if curve := group.output_curve:
        return min(float(np.interp(head_m, curve.x, curve.y)), group.capacity_mw)
    return group.capacity_mw and group.capacity_mw * min(head_m / group.rated_head_m, 1) ** 1.5


def up_to(points: list[tuple[float, float]], most_mw: float) -> list[tuple[float, float]]:
    """Replace the flows and outputs above a unit's capacity with the least flow that reaches that capacity."""
    below = [(flow, mw) for flow, mw in points if mw <= most_mw]
    pairs = [(low, high) for low in [(0.0, 0.0), *below] for high in points if high[1] > most_mw]
    flows = [np.interp(most_mw, [low[1], high[1]], [low[0], high[0]]) for low, high in pairs]
    return [*below, (min(flows), most_mw)] if flows else below


class RiverProgram:
    def __init__(self, case: RiverCase, in_service: dict[tuple[str, int], np.ndarray] | None = None) -> None:
        """`in_service` has the units of some groups in each period, by station and number of the group from 0."""
        self.case, self.hours, self.periods = case, case.horizon.hours, len(case.horizon.hours)
        self.in_service, self.constant, count = in_service or {}, 0.0, len(case.stations)
        groups = [group for station in case.stations for group in station.groups]
        most = 3 * count + sum(2 + len(useful_points(group)) if group.efficiency else 2 for group in groups)
        self.lower, self.upper, self.gain = np.zeros((3, most * self.periods))
        self.rows: list[tuple[Any, np.ndarray, np.ndarray]] = []
        self.used, self.delays = 0, [delay(self.hours, station.travel_hours) for station in case.stations]
        self.nothing = sparse.csr_array((self.periods, self.gain.size))
        self.turbined, self.output, self.pumped = zip(*map(self._add_units, range(count)), strict=True)
        self.spilled = [self._add_spill(number) for number in range(count)]
        for number in range(count):
            self._add_water(number)
            self._add_limits(number)
        joints = case.joints
        for members, least, most in zip(joints.members, joints.min_output_mw, joints.max_output_mw, strict=True):
            self._limit(sum(self.output[number] for number in np.flatnonzero(members)), least, most)

    def _variable(self, least: Any, most: Any) -> Any:
        """Add an unknown for each period, and return the matrix that picks them."""
        first, self.used = self.used, self.used + self.periods
        self.lower[first : self.used], self.upper[first : self.used] = least, most
        return sparse.eye_array(self.periods, self.gain.size, k=first, format="csr")

    def _limit(self, amounts: Any, least: Any, most: Any, *, zero_holds: bool = True) -> None:
        least, most = (np.broadcast_to(side, amounts.shape[0]) for side in (least, most))
        binds = (least > (0 if zero_holds else -np.inf)) | (most < np.inf)
        self.rows.append((amounts[binds], least[binds], most[binds]))

    def _add_units(self, number: int) -> tuple[Any, Any, Any]:
        """Return the station's turbine flow, output and pumped flow."""
        station, bounds, head_m = self.case.stations[number], self.case.bounds, self.case.stations[number].top_head_m
        if not station.is_plant:
            return self.nothing, self.nothing, self.nothing
        counts = [self.in_service.get((station.name, place), group.count) for place, group in enumerate(station.groups)]
        each_mw = [unit_mw(group, head_m) for group in station.groups]
        factor, turbined, output, pumped, bought = station.power_coefficient * head_m / 1000, *[self.nothing] * 4
        if not any(group.efficiency or group.pump_mw for group in station.groups):
            most_mw = np.minimum(sum(map(np.multiply, counts, each_mw)), bounds.max_output_mw[number])
            turbined = self._variable(bounds.min_output_mw[number] / factor, most_mw / factor)
            output = factor * turbined
        else:
            for group, count, most_mw in zip(station.groups, counts, each_mw, strict=True):
                points = [(most_mw / factor, most_mw)] * bool(most_mw)
                if group.efficiency:
                    points = [(flow, 9.81 * share * flow * head_m / 1000) for flow, share in useful_points(group)]
                    points = up_to(points, most_mw)
                times, pumping = (
                    [self._variable(0, count) for _ in points],
                    self._variable(0, count * bool(group.pump_mw)),
                )
                group_mw = sum((mw * time for (_, mw), time in zip(points, times, strict=True)), self.nothing)
                self._limit(sum(times, pumping), 0, count)
                turbined = sum((flow * time for (flow, _), time in zip(points, times, strict=True)), turbined)
                output, bought = output + group_mw, bought + group.pump_mw * pumping
                pumped = pumped + group.pump_mw * 1000 * group.pump_efficiency / (9.81 * head_m) * pumping
            self._limit(output, bounds.min_output_mw[number], bounds.max_output_mw[number])
        price = 1.0 if self.case.price_per_mwh is None else self.case.price_per_mwh[number]
        self.gain += (price * self.hours) @ (output - bought)
        return turbined, output, pumped

    def _add_spill(self, number: int) -> Any:
        station = self.case.stations[number]
        if station.role == "powerhouse" or spillway_of(self.case, number) is not None:
            return self.nothing
        is_open = self.in_service.get((station.name, 0), 1) if station.role == "waterway" else None
        return self._variable(0, np.inf if is_open is None else is_open * self.case.bounds.max_outflow_m3s[number])

    def _passed(self, number: int) -> Any:
        return self.turbined[number] + self.spilled[number]

    def _outflow(self, number: int) -> Any:
        spillway = spillway_of(self.case, number)
        return self._passed(number) + (self.nothing if spillway is None else self.spilled[spillway])

    def _add_water(self, number: int) -> None:
        case, station, hours = self.case, self.case.stations[number], self.hours
        if station.source:
            return
        leaving = sum((self._passed(other) - self.pumped[other] for other in fed_from(case, number)), self.nothing)
        leaving += self._outflow(number) - self.pumped[number]
        arriving = (case.inflow_m3s[number] - case.forcing.withdrawal_m3s[number]) * hours
        balance, before_m3s = sparse.diags_array(hours) @ leaving, outflows_before_m3s(case)
        for above in np.flatnonzero(np.equal(case.downstream, number)):
            overlap, early, late = self.delays[above]
            balance += sparse.diags_array(hours) @ self.pumped[above] - overlap @ self._passed(above)
            arriving, per_m3s_hour = arriving + early * before_m3s[above], transit_values_per_hm3(case)[above] * 0.0036
            self.gain += per_m3s_hour * late @ self._passed(above)
            self.constant -= per_m3s_hour * early.sum() * before_m3s[above]
        if curve := station.storage_curve:  # Storage is counted in m³/s × h, at the end of each period.
            least, most = (np.interp(level[number], curve.x, curve.y) / 0.0036 for level in case.level_range_m)
            stored, arriving[0] = self._variable(least[1:], most[1:]), arriving[0] + least[0]
            balance += (sparse.eye_array(self.periods) - sparse.eye_array(self.periods, k=-1)) @ stored
            self.gain[self.used - 1] = case.end_value_per_hm3[number] * 0.0036
            self.constant -= self.gain[self.used - 1] * least[0]
        self.rows.append((balance, arriving, arriving))

    def _add_limits(self, number: int) -> None:
        bounds, outflow = self.case.bounds, self._outflow(number)
        most_m3s = np.inf if self.case.stations[number].is_node else bounds.max_outflow_m3s[number]
        self._limit(outflow, bounds.min_outflow_m3s[number], most_m3s)
        most_m3s = bounds.max_outflow_change_m3s_per_hour[number, 1:] * (self.hours[1:] + self.hours[:-1]) / 2
        self._limit(outflow[1:] - outflow[:-1], -most_m3s, most_m3s, zero_holds=False)

    def prepared(self, method: str = "simplex", seconds: float = np.inf) -> highspy.Highs:
        """Return HiGHS with the program loaded. `method` is "simplex" or "ipm"."""
        matrix = sparse.vstack([rows for rows, _, _ in self.rows], format="csc")[:, : self.used]
        program, solver = highspy.HighsLp(), highspy.Highs()
        program.num_row_, program.num_col_ = matrix.shape
        program.sense_, program.offset_ = highspy.ObjSense.kMaximize, self.constant
        program.col_cost_, program.col_lower_ = self.gain[: self.used], self.lower[: self.used]
        program.col_upper_ = self.upper[: self.used]
        program.row_lower_, program.row_upper_ = (np.concatenate([row[side] for row in self.rows]) for side in (1, 2))
        program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
        program.a_matrix_.value_ = matrix.data
        for option, value in {"output_flag": False, "solver": method, "time_limit": float(seconds)}.items():
            solver.setOptionValue(option, value)
        solver.setOptionValue("run_crossover", "off")  # Our own plan is an interior point too.
        solver.passModel(program)
        return solver


def best_value(solver: highspy.Highs) -> float | None:
    """Solve, and return the revenue plus the value of the water gained. Return None without a proved optimum."""
    solver.run()
    return solver.getObjectiveValue() if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
