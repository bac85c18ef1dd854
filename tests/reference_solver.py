"""An independent solver for river cases: successive linear programs, on physics written here from the case's curves.

It shares nothing with the product's kernels, and takes its slopes from differences. It knows every key except the
operating heads of units.
"""

import highspy
import numpy as np
import scipy.sparse as sparse

_STEP = 1e-4  # of differences, in m, m³/s and hm³


def _extended(x, xs, ys):
    segment = np.searchsorted(xs[1:-1], x, "right")
    return ys[segment] + (ys[segment + 1] - ys[segment]) / (xs[segment + 1] - xs[segment]) * (x - xs[segment])


def _level(station, stored):
    return _extended(stored, station.storage_curve.y, station.storage_curve.x)


def _gross_heads(station, flow, level, below):
    """The least of them is the true one."""
    if (tailwater := station.tailwater) is None:
        return [np.full(np.shape(flow), station.fixed_head_m)]
    tails = [_extended(flow, curve.x, curve.y) for curve in tailwater.curves]
    if tailwater.below_m:
        weights = [np.interp(below, tailwater.below_m, row) for row in np.eye(len(tails))]
        tails = [sum(weight * tail for weight, tail in zip(weights, tails, strict=True))]
    return [np.maximum(level - tail - station.head_loss_m, 1e-9) for tail in tails + [below] * tailwater.backwater]


def _units_mw(groups, head, threshold):
    """Groups rated at `threshold` or more are taken as limited by head. The least over all thresholds is the truth."""
    total = 0 * head
    for group, count in groups:
        if curve := group.output_curve:
            limited = np.clip(_extended(head, curve.x, curve.y), 0, group.capacity_mw)
            total = total + count * (group.capacity_mw if threshold == np.inf else limited)
        else:
            share = (head / group.rated_head_m) ** 1.5 if group.rated_head_m >= threshold else 1
            total = total + count * group.capacity_mw * share
    return total


def _with_loss(coefficient, loss, gross, most_mw):
    """The output at the greatest flow for which `most_mw(head)` allows it, by bisection."""
    low, high = 0 * gross, np.sqrt(gross / (3 * loss))
    for _ in range(55):
        flow = (low + high) / 2
        head = gross - loss * flow**2
        fits = coefficient * flow * head <= most_mw(head)
        low, high = np.where(fits, flow, low), np.where(fits, high, flow)
    return coefficient * low * (gross - loss * low**2)


class _Program:
    """A linear program that grows by blocks of one variable, or one row, for each period."""

    def __init__(self, periods):
        self.periods, self.count, self.columns, self.entries, self.limits = periods, 0, [], [], []

    def variable(self, least, most, cost=0, count=None):
        self.columns.append(np.empty((3, count or self.periods)))
        self.columns[-1][0], self.columns[-1][1], self.columns[-1][2] = least, most, cost
        self.count += count or self.periods
        return self.count - (count or self.periods)

    def at_most(self, limit, *terms, least=-np.inf):
        self.entries += [(self.periods * len(self.limits), column, value) for column, value in terms]
        self.limits.append(np.empty((2, self.periods)))
        self.limits[-1][0], self.limits[-1][1] = least, limit

    def equal(self, value, *terms):
        self.at_most(value, *terms, least=value)

    def solve(self, bases):
        """`bases` has the last optimal basis for each size of program, from which the next one starts."""
        (lower, upper, costs), (least, most) = np.hstack(self.columns), np.hstack(self.limits)
        rows, places = (np.add.outer([own[side] for own in self.entries], np.arange(self.periods)) for side in (0, 1))
        values = np.empty(rows.shape)
        for number, entry in enumerate(self.entries):
            values[number] = entry[2]
        matrix = sparse.csr_matrix((values.ravel(), (rows.ravel(), places.ravel())), (len(most), len(costs)))
        rows, solver = matrix[binds := most < 1e9], highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.addCols(len(costs), costs / 240, lower, upper, 0, [], [], [])
        solver.addRows(rows.shape[0], least[binds], most[binds], rows.nnz, rows.indptr, rows.indices, rows.data)
        if rows.shape in bases:
            solver.setBasis(bases.pop(rows.shape))
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        bases[rows.shape] = solver.getBasis()
        return np.array(solver.getSolution().col_value)


class Reference:
    def __init__(self, case, units_out=None, held_mw=0):
        """`units_out` is on (station, group, period). `held_mw`, on (station, period), comes off the units' output."""
        self.units_out = np.zeros((len(case.stations), 9, len(case.horizon.hours))) if units_out is None else units_out
        self.held_mw = np.broadcast_to(held_mw, case.inflow_m3s.shape)
        self.case, self.hours, self.bases = case, case.horizon.hours, {}
        self.count, self.periods = case.inflow_m3s.shape
        self.volume, self.wanted = self.hours * 0.0036, case.forcing.withdrawal_m3s
        self.price = np.ones(case.inflow_m3s.shape) if case.price_per_mwh is None else case.price_per_mwh
        self.least, self.most = self.storage_of(case.bounds.min_level_m), self.storage_of(case.bounds.max_level_m)
        ends = self.storage_of(np.array([[s.start_level_m, s.end_level_m] for s in case.stations]))
        fixed = [not station.end_is_free for station in case.stations]
        self.least[:, 0] = self.most[:, 0] = ends[:, 0]
        self.least[fixed, -1] = self.most[fixed, -1] = ends[fixed, 1]

    def storage_of(self, levels):
        curves = [station.storage_curve for station in self.case.stations]
        return np.array([np.interp(z, c.x, c.y) if c else 0 * z for c, z in zip(curves, levels, strict=True)])

    def levels(self, storage):
        """At the edges; 0 without storage."""
        return np.array(
            [_level(s, v) if s.storage_curve else 0 * v for s, v in zip(self.case.stations, storage, strict=True)]
        )

    def mean_levels(self, storage):
        levels, stores = self.levels(storage), [[station.is_reservoir] for station in self.case.stations]
        return np.where(stores, (levels[:, 1:] + levels[:, :-1]) / 2, self.case.forcing.forebay_m)

    def evaporation(self, mean_levels):
        curves = [station.area_curve for station in self.case.stations]
        areas = [_extended(z, c.x, c.y) if c else 0 * z for c, z in zip(curves, mean_levels, strict=True)]
        return np.array(areas) * 1e6 * self.case.forcing.evaporation_mm_per_day / 1e3 / 86400

    def route(self, storage):
        """The outflow, and the withdrawal that is not supplied."""
        flow = self.case.inflow_m3s - np.diff(storage) / self.volume - self.evaporation(self.mean_levels(storage))
        unmet = np.zeros(flow.shape)
        for number, below in enumerate(self.case.downstream):
            unmet[number] = np.clip(self.wanted[number] - flow[number], 0, np.maximum(self.wanted[number], 0))
            flow[number] += unmet[number] - self.wanted[number]
            if below >= 0:
                flow[below] += flow[number]
        return flow, unmet

    def outflow(self, storage):
        return self.route(storage)[0]

    def too_fast(self, storage):
        rise, bounds = np.diff(self.levels(storage)) / self.hours * 24, self.case.bounds
        return np.maximum(np.maximum(rise - bounds.max_rise_m_per_day, -rise - bounds.max_fall_m_per_day), 0)

    def _ceilings(self, number, flow, level, below, running):
        station, bounds, held = self.case.stations[number], self.case.bounds, self.held_mw[number]
        if not station.groups:
            return np.zeros((1, *np.shape(flow)))
        groups = [
            (group, group.count - out) for group, out in zip(station.groups, self.units_out[number], strict=False)
        ]
        usable = running * ((1 - bounds.bypass_share[number]) * flow - bounds.bypass_m3s[number])
        found, loss, curve = [], station.head_loss_s2m5, station.coefficient_curve
        for gross in _gross_heads(station, flow, level, below):
            k = (np.interp(gross, curve.x, curve.y) if curve else station.power_coefficient) / 1000
            used = np.minimum(usable, np.sqrt(gross / (3 * loss))) if loss else usable
            found.append(k * used * (gross - loss * used**2))
            for threshold in {np.inf, *(1e9 if group.output_curve else group.rated_head_m for group in station.groups)}:

                def most_mw(head, threshold=threshold):
                    return _units_mw(groups, head, threshold) - held

                found.append(_with_loss(k, loss, gross, most_mw) if loss else most_mw(gross))
        return np.array(found)

    def _points(self, storage):
        """For each station: the arguments of `_ceilings`."""
        levels, flows, bounds = self.mean_levels(storage), self.outflow(storage), self.case.bounds
        running = (1 - bounds.bypass_share) * flows - bounds.bypass_m3s >= -1e-6
        return [(n, flows[n], levels[n], levels[self.case.downstream[n]], running[n]) for n in range(self.count)]

    def _limit_output(self, program, outputs, short_cost):
        bounds, joints = self.case.bounds, self.case.joints
        for members, least, most in zip(
            [*np.eye(self.count, dtype=bool), *joints.members],
            [*bounds.min_output_mw, *joints.min_output_mw],
            [*bounds.max_output_mw, *joints.max_output_mw],
            strict=True,
        ):
            own = np.array(outputs)[members]
            if least.any():
                short = program.variable(0, np.inf, short_cost * self.hours)
                program.at_most(np.where(least > 0, -least, np.inf), (short, -1), *[(p, -1) for p in own])
            if np.isfinite(most).any():
                program.at_most(most, *[(p, 1) for p in own])

    def output(self, storage):
        lowest = np.array([self._ceilings(*point).min(axis=0) for point in self._points(storage)])
        lowest = np.clip(lowest, 0, self.case.bounds.max_output_mw)
        if np.isinf(self.case.joints.max_output_mw).all():
            return lowest
        program = _Program(self.periods)
        outputs = [
            program.variable(0, most, -self.hours * price) for most, price in zip(lowest, self.price, strict=True)
        ]
        given = self.case.solver.shortfall_price
        self._limit_output(program, outputs, 1e4 * self.price.mean() if given is None else given)
        return program.solve(self.bases)[: lowest.size].reshape(lowest.shape)

    def totals(self, storage):
        """hm³ outside the outflow limits, MWh short, and energy or revenue with the value of the water left."""
        bounds = self.case.bounds
        joints = self.case.joints
        flow, unmet = self.route(storage)
        output = self.output(storage)
        outside = np.maximum(bounds.min_outflow_m3s - flow, 0) + np.maximum(flow - bounds.max_outflow_m3s, 0) + unmet
        short = np.maximum(np.r_[bounds.min_output_mw - output, joints.min_output_mw - joints.members @ output], 0)
        left = self.case.end_value_per_hm3 @ (storage[:, -1] - storage[:, 0])
        return (
            (outside * self.volume).sum(),
            (short * self.hours).sum(),
            (output * self.hours * self.price).sum() + left,
        )

    def _step(self, storage, radius, weights):
        program, bounds, (flow, unmet) = _Program(self.periods), self.case.bounds, self.route(storage)
        reach, edges = radius * (self.most.max(axis=1) - self.least.min(axis=1)), self.periods + 1
        changes = [
            program.variable(
                np.maximum(self.least[n] - storage[n], -reach[n]),
                np.minimum(self.most[n] - storage[n], reach[n]),
                -self.case.end_value_per_hm3[n] * (np.arange(edges) == self.periods),
                edges,
            )
            for n in range(self.count)
        ]
        flows = [program.variable(0, np.where(own > 1e-6, 0, np.inf)) for own in unmet]
        least_mw = 0 if self.case.joints.names else -np.inf
        outputs = [program.variable(least_mw, np.inf, -self.hours * price) for price in self.price]
        slope = (self.levels(storage + _STEP) - self.levels(storage - _STEP)) / (2 * _STEP)
        mean, rise = self.mean_levels(storage), np.diff(self.levels(storage))
        lost = self.evaporation(mean)
        lost_per_m = (self.evaporation(mean + _STEP) - self.evaporation(mean - _STEP)) / (2 * _STEP)

        def by_level(n, factor):
            return [(changes[n], factor * slope[n, :-1] / 2), (changes[n] + 1, factor * slope[n, 1:] / 2)]

        for n, *point, running in self._points(storage):
            not_taken = program.variable(0, np.maximum(self.wanted[n], 0) * (flow[n] < 1e-6), weights[0] * self.volume)
            program.equal(
                self.case.inflow_m3s[n] - np.diff(storage[n]) / self.volume - self.wanted[n] - lost[n],
                *[(flows[n], 1), (not_taken, -1), (changes[n], -1 / self.volume), (changes[n] + 1, 1 / self.volume)],
                *[(flows[above], -1) for above, below in enumerate(self.case.downstream) if below == n],
                *by_level(n, lost_per_m[n]),
            )
            shifts = _STEP * np.c_[np.zeros(3), np.eye(3), -np.eye(3)]
            for mw, *shifted in self._ceilings(n, *(np.array(point)[:, None] + shifts[:, :, None]), running):
                by_flow, by_own, by_below = np.subtract(shifted[:3], shifted[3:]) / (2 * _STEP)
                levels = by_level(n, -by_own) + by_level(self.case.downstream[n], -by_below)
                program.at_most(mw - by_flow * flow[n], (outputs[n], 1), (flows[n], -by_flow), *levels)
            missed = program.variable(0, np.inf, weights[0] * self.volume)
            program.at_most(-bounds.min_outflow_m3s[n], (flows[n], -1), (missed, -1))
            program.at_most(bounds.max_outflow_m3s[n], (flows[n], 1), (missed, -1))
            for sign, most in ((1, bounds.max_rise_m_per_day[n]), (-1, bounds.max_fall_m_per_day[n])):
                if np.isfinite(most).any():
                    rising = [(changes[n], -sign * slope[n, :-1]), (changes[n] + 1, sign * slope[n, 1:])]
                    program.at_most(most * self.hours / 24 - sign * rise[n], *rising)
        self._limit_output(program, outputs, weights[1])
        found = program.solve(self.bases)
        return None if found is None else storage + found[: storage.size].reshape(storage.shape)

    def _merit(self, storage, weights):
        if self.outflow(storage).min() < -1e-6 or self.too_fast(storage).max() > 1e-8:
            return -np.inf
        return np.dot([-weights[0], -weights[1], 1], self.totals(storage))

    def solve(self, start=None, rounds=60):
        """The best storages found, from a straight line or from `start`."""
        end = np.clip(self.least[:, 0], self.least[:, -1], self.most[:, -1])
        line = np.linspace(self.least[:, 0], end, self.periods + 1).T
        storage = np.clip(line, self.least, self.most) if start is None else start
        price, given = np.abs(self.price).mean(), self.case.solver.shortfall_price
        for radius, outside, short in ((1.0, 1e7, 30), (0.02, 1e9, 1e4)):
            weights = (outside * price, short * price if given is None else given)
            best = self._merit(storage, weights)
            for _ in range(rounds):
                if (trial := self._step(storage, radius, weights)) is None:
                    break
                merit = self._merit(trial, weights)
                for mending in range(4):  # short steps back to the curved limits
                    if merit > best or (mending and merit > -np.inf):
                        break
                    if (mended := self._step(trial, radius / 20 ** (mending + 1), weights)) is not None:
                        trial, merit = mended, self._merit(mended, weights)
                if best == merit == -np.inf:
                    storage = trial
                    continue
                gain = merit - best
                if gain > 0:
                    storage, best = trial, merit
                radius = min(radius * 1.3, 1) if gain > 2e-7 * abs(self.totals(storage)[2]) else radius / 3
                if radius < 1e-4:
                    break
        return storage
