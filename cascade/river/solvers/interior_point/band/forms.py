"""Express every outflow and storage by the unknowns, and lay out the band."""

import functools
from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.inputs import sizes
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point.band.cholesky import PANEL, laid_out
from cascade.river.solvers.interior_point.constraints import FIXED_HM3, plan_columns
from cascade.river.solvers.interior_point.system import reservoir_below

#: A cell's constraints depend on this many forms at most: its outflow, and two storages each of two reservoirs.
CELL_FORMS = 5
_KEPT_CELLS = 50_000  # stations × periods, up to which the layout of a band is kept


class Forms(NamedTuple):
    """Sparse linear forms.

    Form f has the entries from `first[f]` to just before `first[f + 1]`, sorted by their unknown.

    The forms of the surplus come first, on (period, station). Those of the storages follow, on (edge, reservoir).
    """

    first: Ints
    unknown: Ints
    factor: Floats


class Terms(NamedTuple):
    """A flat list of `factor` × a value by form, each with its place in a vector. One long loop is the quickest."""

    form: Ints
    place: Ints
    factor: Floats


class Band(NamedTuple):
    """The matrix is in `first_column`, `origin` and `entries`, as `cholesky` describes."""

    forms: Forms
    linear: Terms  # each form's entries, by unknown
    squares: Terms  # each form's product with itself, by entry of the matrix
    unknowns: int
    first_column: Ints
    origin: Ints
    entries: Floats
    step: Floats  # by unknown: first the force on it, and then its step
    by_form: Floats  # in turn: the second derivative by each form, the force on it, and its step
    lost_force: Floats  # on (edge, reservoir): what evaporation, which the forms leave out, adds to the forces
    listed: Ints  # room for a list of forms
    slopes: Floats  # room for slopes by those forms


@inlined
def flow_form(net: Network, period: int, number: int) -> int:
    return period * len(net.stations) + number


@inlined
def storage_form(net: Network, edge: int, column: int) -> int:
    return net.cells.size + edge * plan_columns(net) + column


@loop
def add_terms(terms: Terms, by_form: Floats, target: Floats) -> None:
    for term in range(len(terms.form)):
        target[unsigned(terms.place[term])] += terms.factor[term] * by_form[unsigned(terms.form[term])]


@loop
def clear(values: Floats) -> None:
    for place in range(len(values)):
        values[place] = 0.0


@kernel
def _squares(forms: Forms, origin: Ints, count: int) -> Terms:
    terms, term = Terms(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)), 0
    for form in range(len(forms.first) - 1):
        for entry in range(forms.first[form], forms.first[form + 1]):
            for other in range(forms.first[form], entry + 1):
                terms.form[term], terms.factor[term] = form, forms.factor[entry] * forms.factor[other]
                terms.place[term] = origin[forms.unknown[entry]] + PANEL * forms.unknown[other]
                term += 1
    return terms


@inlined
def lakes_of(net: Network, number: int) -> tuple[int, int]:
    """Return the reservoirs whose levels bear on a station's head: its own, and the one below. −1 stands for none."""
    station = net.stations[number]
    lake = station["lake"] if station["level_weight"] > 0 else -1
    return lake, reservoir_below(net, number) if station["feels_below"] else -1


@inlined
def list_cell(net: Network, period: int, number: int, listed: Ints, count: int) -> int:
    """Append the forms on which a cell's constraints depend to a list of `count` forms. Return its new length."""
    listed[count] = flow_form(net, period, number)
    count += 1
    for lake in lakes_of(net, number):
        if lake >= 0:
            listed[count], listed[count + 1] = storage_form(net, period, lake), storage_form(net, period + 1, lake)
            count += 2
    return count


@inlined
def diversion_form(net: Network, period: int, way: int) -> int:
    return storage_form(net, period + 1, len(net.reservoirs) + way)


@inlined
def list_diversions(net: Network, period: int, number: int, listed: Ints, count: int) -> int:
    """List the forms of the volumes of a station's own diversions, as `list_cell` does for its flows."""
    for way in range(net.stations[number]["first_diversion"], net.stations[number]["after_diversions"]):
        listed[count] = diversion_form(net, period, way)
        count += 1
    return count


@inlined
def _tie(forms: Forms, listed: Ints, count: int, width: Ints) -> None:
    """Widen the band, so that it has room for all products of the listed forms."""
    lowest = len(width)
    for form in listed[:count]:
        if forms.first[form] < forms.first[form + 1]:
            lowest = min(lowest, forms.unknown[forms.first[form]])
    for form in listed[:count]:
        for entry in range(forms.first[form], forms.first[form + 1]):
            width[forms.unknown[entry]] = max(width[forms.unknown[entry]], forms.unknown[entry] - lowest)


@kernel
def _widths(net: Network, forms: Forms, unknowns: int) -> Ints:
    width, listed = (
        np.zeros(unknowns, np.int32),
        np.empty(CELL_FORMS * len(net.stations) + len(net.diversions) + 2, np.int64),
    )
    for period in range(len(net.cells)):
        for number in range(len(net.stations)):
            cell, reservoir = net.cells[period, number], net.stations[number]["reservoir"]
            count = list_cell(net, period, number, listed, 0)
            _tie(forms, listed, list_diversions(net, period, number, listed, count), width)
            if net.max_change_m3s.size and net.max_change_m3s[period, number] < np.inf:
                listed[1] = flow_form(net, period - 1, number)
                _tie(forms, listed, 2, width)
            if reservoir >= 0:
                listed[0], listed[1] = storage_form(net, period + 1, reservoir), storage_form(net, period, reservoir)
                _tie(forms, listed, 2 if min(cell["max_fall_m"], cell["max_rise_m"]) < np.inf else 1, width)
        count = 0
        for number in range(len(net.stations)):
            if has_joint_limit(net, period, number):
                count = list_diversions(net, period, number, listed, list_cell(net, period, number, listed, count))
        _tie(forms, listed, count, width)
    return width


@inlined
def has_joint_limit(net: Network, period: int, number: int) -> bool:
    found = False
    for joint in range(len(net.members)):
        limits = net.joints[period, joint]
        holds = limits["min_output_mw"] > 0 or limits["max_output_mw"] < np.inf or limits["held_reserve_mw"] > 0
        found |= holds and net.members[joint, number]
    return found


def at_departures(net: Network, number: int) -> Any:
    """Return the sparse matrix that takes a station's values at the edges to the times in `net.departed`."""
    from scipy import sparse

    edges = len(net.forebay_m)
    places = np.maximum(net.departed[:, number], 0) if net.departed.size else np.arange(edges, dtype=float)
    before = np.minimum(places.astype(int), edges - 2)
    shares = np.column_stack([1 - (places - before), places - before]).ravel()
    columns = np.column_stack([before, before + 1]).ravel()
    matrix = sparse.csr_array((shares, columns, 2 * np.arange(edges + 1)), (edges, edges))
    matrix.eliminate_zeros()
    return matrix


def arrivals(net: Network, number: int) -> Any:
    """Return the share of each period's outflow that arrives in each period, sparse on (arrival, outflow)."""
    from scipy import sparse

    periods = len(net.cells)
    places = np.maximum(net.departed[:, number], 0) if net.departed.size else np.arange(periods + 1.0)
    cuts = np.union1d(places, np.arange(np.ceil(places[-1])))
    arrives, leaves = np.searchsorted(places, cuts[:-1], "right") - 1, cuts[:-1].astype(int)
    return sparse.csr_array((np.diff(cuts), (arrives, leaves)), (periods, periods))


def _forms_by_station(net: Network, is_free: Flags, unknown: Ints, dry: Flags) -> Any:
    """Return the forms as a sparse matrix: the surpluses station by station, and then the storages."""
    from scipy import sparse

    edges, count = len(is_free), int(is_free.sum())
    nothing = sparse.csr_array((edges, count))
    in_period = sparse.csr_array(sparse.eye_array(edges - 1, edges, k=1) - sparse.eye_array(edges - 1, edges))
    per_length = sparse.diags_array(1 / net.hm3_per_m3s, format="csr")

    def chosen(column: int) -> Any:
        free = is_free[:, column]
        return sparse.csr_array((np.ones(free.sum()), unknown[free, column], np.r_[0, free.cumsum()]), nothing.shape)

    # `arrived` is the water that has reached each station by each edge. It counts the surplus of dry stations too,
    # so `stopped` has the part of it in each period that does not really come, or that is diverted.
    arrived, stopped, flows, storages = [nothing] * len(net.stations), [nothing[1:]] * len(net.stations), [], []
    volumes = [chosen(column) for column in range(len(net.reservoirs), is_free.shape[1])]
    for diversion, volume in zip(net.diversions, volumes, strict=True):
        stopped[diversion["target"]] = stopped[diversion["target"]] - volume[1:]
        if not diversion["is_spill"]:
            stopped[diversion["source"]] = stopped[diversion["source"]] + volume[1:]
    for number, station in enumerate(net.stations):
        passed, reservoir, below = arrived[number], station["reservoir"], station["downstream"]
        if reservoir >= 0:  # Where the storage is fixed, all that has arrived has also passed.
            storages.append(sparse.diags_array(1.0 * is_free[:, reservoir], format="csr") @ passed - chosen(reservoir))
            passed = passed - storages[-1]
        volume = in_period @ passed - stopped[number]
        flows.append(per_length @ volume)
        if below >= 0:
            arrived[below] = arrived[below] + at_departures(net, number) @ passed
            if dry[:, number].any() or stopped[number].nnz or station["spillway"] >= 0:
                kept = stopped[number] + sparse.diags_array(1.0 * dry[:, number], format="csr") @ volume
                kept = kept + volumes[station["spillway"]][1:] if station["spillway"] >= 0 else kept
                stopped[below] = stopped[below] + arrivals(net, number) @ kept
    return sparse.vstack([*flows, *storages, *volumes], format="csr")


def _hours_to_mouth(net: Network) -> Floats:
    hours = np.zeros(len(net.stations) + 1)
    for number in reversed(range(len(net.stations) if net.departed.size else 0)):
        hours[number] = net.stations["travel_hours"][number] + hours[net.stations["downstream"][number]]
    return hours[np.append(net.reservoirs, net.diversions["source"])]


def _free_storages(net: Network) -> Flags:
    is_free = net.max_storage_hm3 - net.min_storage_hm3 > FIXED_HM3
    is_free[0] = is_free[net.after_free_edges :] = False
    return is_free


def _laid_out(net: Network, dry: Flags, shift_hours: Floats) -> tuple[Forms, Ints]:
    """Return the forms and the band's widths, with the unknowns sorted by their time plus each reservoir's shift."""
    is_free = _free_storages(net)
    times = np.append(0, np.cumsum(net.hm3_per_m3s / HM3_PER_M3S_HOUR))[:, None] + shift_hours
    unknown = np.zeros(is_free.shape, np.int64)
    unknown[is_free] = np.argsort(np.argsort(times[is_free].round(4), kind="stable"))
    by_time = [np.arange(array.size).reshape(array.shape[::-1]).T.ravel() for array in (net.cells, is_free)]
    matrix = _forms_by_station(net, is_free, unknown, dry)[np.append(by_time[0], net.cells.size + by_time[1])]
    matrix.data[np.abs(matrix.data) < 1e-13] = 0  # Terms that cancel leave rounding errors, which would widen the band.
    matrix.eliminate_zeros()
    matrix.sort_indices()
    forms = Forms(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), np.ascontiguousarray(matrix.data))
    return forms, _widths(net, forms, matrix.shape[1])


class _Shape:
    """A network as far as its band goes. Two networks with equal shapes have the same band."""

    def __init__(self, net: Network, dry: Flags) -> None:
        self.net, self.dry, joints = net, dry, net.joints
        parts = [
            net.stations[key]
            for key in ("downstream", "reservoir", "lake", "level_weight", "feels_below", "travel_hours")
        ]
        parts += [net.diversions[key] for key in ("source", "target", "station", "is_spill")]
        parts += [net.hm3_per_m3s, net.departed.round(9), _free_storages(net), dry, np.isfinite(net.max_change_m3s)]
        parts += [np.isfinite(np.minimum(net.cells["max_fall_m"], net.cells["max_rise_m"])), net.members]
        parts.append(
            (joints["min_output_mw"] > 0) | (joints["max_output_mw"] < np.inf) | (joints["held_reserve_mw"] > 0)
        )
        self._key = tuple(part.tobytes() for part in parts)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Shape) and self._key == other._key


@functools.lru_cache(maxsize=24)
def _kept_band(shape: _Shape) -> tuple[Band, int]:
    return _new_band(shape.net, shape.dry)


def band_for(net: Network, dry: Flags) -> Band:
    """Return an empty band. `dry` has the stations whose withdrawal leaves no outflow, on (period, station).

    Laying out a small band takes as long as solving with it, and a study plans many stretches of the same shape.
    """
    band, size = _kept_band(_Shape(net, dry)) if net.cells.size <= _KEPT_CELLS else _new_band(net, dry)
    room = {name: np.zeros_like(getattr(band, name)) for name in ("step", "by_form", "lost_force", "listed", "slopes")}
    return band._replace(entries=np.empty(size), **room)


def _new_band(net: Network, dry: Flags) -> tuple[Band, int]:
    """Return a band without its entries, and the number of those."""
    layouts = [_laid_out(net, dry, shift_hours := _hours_to_mouth(net))]
    # Joint limits and backwater tie stations together at the same time of day, so the true clock may suit them better.
    if shift_hours.any() and (len(net.members) or net.stations["feels_below"].any()):
        layouts.append(_laid_out(net, dry, 0 * shift_hours))
    forms, width = min(layouts, key=lambda layout: int(layout[1].sum(dtype=np.int64)))
    (first_column, origin, size), room = laid_out(np.arange(len(width)) - width), CELL_FORMS * len(net.stations)
    room += len(net.diversions)
    what = "with this step and these travel_hours, the numbers in the solver's matrix"
    sizes.refuse_above(size, sizes.NEWTON_ENTRIES, what)
    lengths = np.diff(forms.first)
    return Band(
        forms=forms,
        linear=Terms(np.repeat(np.arange(len(lengths), dtype=np.int32), lengths), forms.unknown, forms.factor),
        squares=_squares(forms, origin, int((lengths * (lengths + 1) // 2).sum())),
        unknowns=len(width),
        first_column=first_column,
        origin=origin,
        entries=np.empty(0),
        step=np.zeros(len(origin)),
        by_form=np.zeros(len(lengths)),
        lost_force=np.zeros(net.min_storage_hm3.shape),
        listed=np.zeros(room, np.int64),
        slopes=np.zeros((2, 3 * len(net.members) + 1, room)),
    ), size
