"""An independent solver for river cases: successive linear programs, on physics written here from the case's curves.

It shares nothing with the product's kernels. It handles rated heads and tailwater curves, as the real cases have.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import linprog


def _extended(x, xs, ys):
    segment = np.clip(np.searchsorted(xs, x, "right") - 1, 0, len(xs) - 2)
    slope = (ys[segment + 1] - ys[segment]) / (xs[segment + 1] - xs[segment])
    return ys[segment] + slope * (x - xs[segment]), slope


class Reference:
    def __init__(self, case, units_out=None, held_mw=0):
        """`units_out` is on (station, group, period). `held_mw`, on (station, period), comes off the units' output."""
        self.units_out = np.zeros((len(case.stations), 9, len(case.horizon.hours))) if units_out is None else units_out
        self.held_mw = np.broadcast_to(held_mw, case.inflow_m3s.shape)
        self.case, self.hours = case, case.horizon.hours
        self.count, self.periods = case.inflow_m3s.shape
        self.volume = self.hours * 0.0036
        self.price = np.ones(case.inflow_m3s.shape) if case.price_per_mwh is None else case.price_per_mwh
        self.above = np.eye(self.count)
        for station in range(self.count):
            below = case.downstream[station]
            while below >= 0:
                self.above[below, station] = 1
                below = case.downstream[below]
        self.least, self.most = self.storage_of(case.bounds.min_level_m), self.storage_of(case.bounds.max_level_m)
        ends = self.storage_of(np.array([[s.start_level_m, s.end_level_m] for s in case.stations]))
        self.least[:, [0, -1]] = self.most[:, [0, -1]] = ends

    def storage_of(self, levels):
        curves = [station.storage_curve for station in self.case.stations]
        return np.array([np.interp(z, c.x, c.y) if c else 0 * z for c, z in zip(curves, levels, strict=True)])

    def outflow(self, storage):
        return self.above @ (self.case.inflow_m3s - np.diff(storage) / self.volume)

    def ceilings(self, storage):
        """For each station: a list of (MW, slope by outflow, slope by mean level), and the slope of its level."""
        by_station = zip(self.case.stations, storage, self.outflow(storage), self.units_out, self.held_mw, strict=True)
        for station, stored, flow, out, held in by_station:
            groups = [(g, (g.count - own) * g.capacity_mw) for g, own in zip(station.groups, out, strict=False)]
            level, level_slope = np.full(len(stored), station.normal_level_m), 0 * stored
            if station.storage_curve:
                level, level_slope = _extended(stored, station.storage_curve.y, station.storage_curve.x)
            if not station.groups:
                yield [(0 * flow, 0 * flow, 0 * flow)], level_slope
                continue
            if station.fixed_head_m:
                head, rise, level_slope = np.full(len(flow), station.fixed_head_m), 0 * flow, 0 * stored
            else:
                tail, rise = _extended(flow, station.tailwater_curve.x, station.tailwater_curve.y)
                head = np.maximum((level[1:] + level[:-1]) / 2 - tail - station.head_loss_m, 1e-9)
            k = station.power_coefficient / 1000
            found = [(k * flow * head, k * (head - flow * rise), k * flow)]
            for threshold in [np.inf, *{group.rated_head_m for group in station.groups}]:
                full = sum(mw for g, mw in groups if g.rated_head_m < threshold) - held
                part = sum(
                    (mw * (head / g.rated_head_m) ** 1.5 for g, mw in groups if g.rated_head_m >= threshold), 0 * head
                )
                found.append((full + part, -1.5 * part / head * rise, 1.5 * part / head))
            yield found, level_slope

    def output(self, storage):
        lowest = np.array([np.min([mw for mw, _, _ in found], axis=0) for found, _ in self.ceilings(storage)])
        return np.minimum(lowest, self.case.bounds.max_output_mw)

    def totals(self, storage):
        """hm³ outside the outflow limits, MWh short, and energy or revenue."""
        bounds, flow, output = self.case.bounds, self.outflow(storage), self.output(storage)
        outside = np.maximum(bounds.min_outflow_m3s - flow, 0) + np.maximum(flow - bounds.max_outflow_m3s, 0)
        short = np.maximum(bounds.min_output_mw - output, 0)
        return (outside * self.volume).sum(), (short * self.hours).sum(), (output * self.hours * self.price).sum()

    def _step(self, storage, radius, weights):
        """Variables: change of storage, outflow, output, shortfall, outflow missed."""
        bounds, cells, periods = self.case.bounds, self.count * self.periods, self.periods
        eye = sparse.eye(cells, format="csr")
        release = sparse.diags([1 / self.volume, -1 / self.volume], [0, 1], (periods, periods + 1))
        links = sparse.lil_matrix((self.count, self.count))
        for station, below in enumerate(self.case.downstream):
            if below >= 0:
                links[below, station] = 1
        nothing = sparse.csr_matrix((cells, cells))
        balance = sparse.hstack(
            [
                -sparse.kron(sparse.eye(self.count), release),
                eye - sparse.kron(links, sparse.eye(periods)),
                nothing,
                nothing,
                nothing,
            ]
        )
        flow = self.outflow(storage)
        rows, columns, values, limits = [], [], [], []

        def add(limit, *terms):
            for column, value in terms:
                rows.append(len(limits) + np.arange(periods))
                columns.append(column + np.arange(periods))
                values.append(value * np.ones(periods))
            limits.extend(limit)

        for s, (found, slope) in enumerate(self.ceilings(storage)):
            v, (q, p, short, missed) = s * (periods + 1), storage.size + s * periods + cells * np.arange(4)
            for mw, by_flow, by_level in found:
                add(
                    mw - by_flow * flow[s],
                    (p, 1),
                    (q, -by_flow),
                    (v, -by_level * slope[:-1] / 2),
                    (v + 1, -by_level * slope[1:] / 2),
                )
            add(-bounds.min_output_mw[s], (p, -1), (short, -1))
            add(-bounds.min_outflow_m3s[s], (q, -1), (missed, -1))
            add(np.minimum(bounds.max_outflow_m3s[s], 1e8), (q, 1), (missed, -1))
        matrix = sparse.csr_matrix(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (len(limits), balance.shape[1])
        )
        reach = radius * (self.most.max(axis=1) - self.least.min(axis=1))[:, None]
        zeros, free = np.zeros(cells), np.full(cells, np.inf)
        lower = [np.maximum(self.least - storage, -reach).ravel(), zeros, -free, zeros, zeros]
        upper = [np.minimum(self.most - storage, reach).ravel(), free, bounds.max_output_mw.ravel(), free, free]
        per_cell = [0 * self.hours, -self.hours * self.price, weights[1] * self.hours, weights[0] * self.volume]
        cost = np.concatenate([np.zeros(storage.size), *(np.broadcast_to(c, flow.shape).ravel() for c in per_cell)])
        local = (self.case.inflow_m3s - np.diff(storage) / self.volume).ravel()
        answer = linprog(
            cost / 240, matrix, limits, balance, local, np.column_stack([np.concatenate(lower), np.concatenate(upper)])
        )
        return None if answer.x is None else storage + answer.x[: storage.size].reshape(storage.shape)

    def solve(self, start=None, rounds=60):
        """The best storages found, from a straight line or from `start`."""
        line = np.linspace(self.least[:, 0], self.least[:, -1], self.periods + 1).T
        storage = np.clip(line, self.least, self.most) if start is None else start
        price = np.abs(self.price).mean()
        for weights in ((1e7 * price, 30 * price), (1e9 * price, 1e4 * price)):
            merit = np.array([-weights[0], -weights[1], 1])
            radius = 1.0 if weights[1] < 1e3 * price else 0.02
            best = -np.inf if self.outflow(storage).min() < -1e-6 else merit @ self.totals(storage)
            for _ in range(rounds):
                trial = self._step(storage, radius, weights)
                if trial is None:
                    break
                if (
                    merit @ self.totals(trial) <= best
                    and (mended := self._step(trial, radius / 20, weights)) is not None
                ):
                    trial = mended  # a short step back to the curved limits
                gain = merit @ self.totals(trial) - best
                if gain > 0:
                    storage, best = trial, merit @ self.totals(trial)
                radius = min(radius * 1.3, 1) if gain > 2e-7 * abs(self.totals(storage)[2]) else radius / 3
                if radius < 1e-4:
                    break
        return storage
