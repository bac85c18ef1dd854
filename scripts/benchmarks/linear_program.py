"""A river with fixed heads as a linear program for HiGHS. It shares no code with the product's physics or solvers.

Each station has a turbine flow, a spill and a storage in each period, and one water balance. Every limit is hard.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cascade.river.case import RiverCase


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


class RiverProgram:
    def __init__(self, case: RiverCase) -> None:
        self.case, self.hours, self.periods = case, case.horizon.hours, len(case.horizon.hours)
        shape = (len(case.stations), 3, self.periods)  # turbine flow, spill, and storage at the end in m³/s × h
        self.lower, self.upper, self.gain, self.constant = np.zeros(shape), np.zeros(shape), np.zeros(shape), 0.0
        self.rows: list[tuple[Any, np.ndarray, np.ndarray]] = []
        self.mw_per_m3s = [own.power_coefficient * (own.fixed_head_m or 0) / 1000 for own in case.stations]
        self.delays = [delay(self.hours, station.travel_hours) for station in case.stations]
        for number in range(len(case.stations)):
            self._add_station(number)
            self._add_limits(number)
        for members, least, most in zip(
            case.joints.members, case.joints.min_output_mw, case.joints.max_output_mw, strict=True
        ):
            self._limit(sum(self.mw_per_m3s[own] * self._part(own, 0) for own in np.flatnonzero(members)), least, most)

    def _part(self, number: int, kind: int) -> Any:
        return sparse.eye_array(self.periods, self.gain.size, k=(3 * number + kind) * self.periods, format="csr")

    def _outflow(self, number: int) -> Any:
        return self._part(number, 0) + self._part(number, 1)

    def _limit(self, amounts: Any, least: np.ndarray, most: np.ndarray, *, zero_holds: bool = True) -> None:
        binds = (least > (0 if zero_holds else -np.inf)) | (most < np.inf)
        self.rows.append((amounts[binds], least[binds], most[binds]))

    def _add_station(self, number: int) -> None:
        case, station, hours = self.case, self.case.stations[number], self.hours
        arriving = (case.inflow_m3s[number] - case.forcing.withdrawal_m3s[number]) * hours
        balance, before_m3s = sparse.diags_array(hours) @ self._outflow(number), outflows_before_m3s(case)
        for above in np.flatnonzero(np.equal(case.downstream, number)):
            overlap, early, late = self.delays[above]
            balance, arriving = balance - overlap @ self._outflow(above), arriving + early * before_m3s[above]
            per_m3s_hour = transit_values_per_hm3(case)[above] * 0.0036
            self.gain[above, :2] += per_m3s_hour * late
            self.constant -= per_m3s_hour * early.sum() * before_m3s[above]
        if curve := station.storage_curve:
            least, most = (np.interp(level[number], curve.x, curve.y) / 0.0036 for level in case.level_range_m)
            self.lower[number, 2], self.upper[number, 2], arriving[0] = least[1:], most[1:], arriving[0] + least[0]
            balance += (sparse.eye_array(self.periods) - sparse.eye_array(self.periods, k=-1)) @ self._part(number, 2)
            self.gain[number, 2, -1] = case.end_value_per_hm3[number] * 0.0036
            self.constant -= self.gain[number, 2, -1] * least[0]
        self.rows.append((balance, arriving, arriving))

    def _add_limits(self, number: int) -> None:
        bounds, station, factor = self.case.bounds, self.case.stations[number], self.mw_per_m3s[number]
        self.upper[number, 1] = np.inf
        if station.groups:
            shares = [min((station.fixed_head_m or 0) / group.rated_head_m, 1) ** 1.5 for group in station.groups]
            units_mw = np.dot(shares, [group.count * group.capacity_mw for group in station.groups])
            self.lower[number, 0] = bounds.min_output_mw[number] / factor
            self.upper[number, 0] = np.minimum(units_mw, bounds.max_output_mw[number]) / factor
            price = 1.0 if self.case.price_per_mwh is None else self.case.price_per_mwh[number]
            self.gain[number, 0] += factor * price * self.hours
        outflow = self._outflow(number)
        self._limit(outflow, bounds.min_outflow_m3s[number], bounds.max_outflow_m3s[number])
        most_m3s = bounds.max_outflow_change_m3s_per_hour[number, 1:] * (self.hours[1:] + self.hours[:-1]) / 2
        self._limit(outflow[1:] - outflow[:-1], -most_m3s, most_m3s, zero_holds=False)

    def prepared(self, method: str = "simplex", seconds: float = np.inf) -> highspy.Highs:
        """Return HiGHS with the program loaded. `method` is "simplex" or "ipm"."""
        matrix = sparse.vstack([rows for rows, _, _ in self.rows], format="csc")
        program, solver = highspy.HighsLp(), highspy.Highs()
        program.num_row_, program.num_col_ = matrix.shape
        program.sense_, program.offset_ = highspy.ObjSense.kMaximize, self.constant
        program.col_cost_, program.col_lower_ = self.gain.ravel(), self.lower.ravel()
        program.col_upper_ = self.upper.ravel()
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
