"""The register of plants, hidr.dat, and the natural flows, vazoes.dat. Neither has a header."""

from typing import Any

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import InputError
from cascade.newave.files import DeckFiles
from cascade.newave.plant import MachineSet, Plant, TailwaterCurve

_COUNTS = (320, 600)  # of plants, and of gauges
_KAPLAN, _PERCENT = 2, 1


def _record(polynomial: str) -> np.dtype[Any]:
    return np.dtype(
        [
            ("name", "S12"),
            ("_place", "V24"),
            ("diverts_to", "<i4"),
            ("storage_hm3", "<f4", 2),
            ("_spillway_and_levels", "V16"),
            ("level_polynomial", polynomial, 5),
            ("area_polynomial", polynomial, 5),
            ("evaporation_mm", "<i4", 12),
            ("used_sets", "<i4"),
            ("counts", "<i4", 5),
            ("capacity_mw", "<f4", 5),
            ("_hill_charts", "V300"),
            ("rated_head_m", "<f4", 5),
            ("rated_flow_m3s", "<i4", 5),
            ("mw_per_m3s_m", "<f4"),
            ("head_loss", "<f4"),
            ("tailwater_count", "<i4"),
            ("tailwater_polynomials", "<f4", (6, 5)),
            ("below_m", "<f4", 6),
            ("mean_tailwater_m", "<f4"),
            ("spill_raises_tailwater", "<i4"),
            ("_load_factors", "V8"),
            ("least_outflow_m3s", "<i4"),
            ("_base_units", "V4"),
            ("turbine_kind", "<i4"),
            ("_representation", "V4"),
            ("outage_percent", "<f4", 2),
            ("loss_kind", "<i4"),
            ("_remarks", "V51"),
            ("reference_hm3", "<f4"),
            ("regulation", "S1"),
        ]
    )


def read_register(files: DeckFiles) -> Any:
    """Read the register, which has a record for each plant code from 1 on."""
    data = files.data("hidr.dat")
    for layout in (_record("<f4"), _record("<f8")):
        if len(data) in (count * layout.itemsize for count in _COUNTS):
            return np.frombuffer(data, layout)
    raise InputError(
        f"{files.require('hidr.dat')}: has {len(data):,} bytes, but expected 320 or 600 records of 792 or 832; "
        "it is cut short, or of an unknown version"
    )


def _typed(number: Any) -> float:
    """Return a figure as it was typed, before it was stored in single precision."""
    return float(str(number))


def registered_plant(files: DeckFiles, register: Any, code: int, name: str, gauge: int, downstream: int) -> Plant:
    record = register[code - 1] if code <= len(register) else None
    if record is None or record["regulation"] not in (b"M", b"S", b"D") or not 0 <= record["used_sets"] <= 5:
        raise InputError(f"{files.require('hidr.dat')}: has no valid record for {name}, code {code}")
    sets = zip(record["counts"], record["capacity_mw"], record["rated_head_m"], record["rated_flow_m3s"], strict=True)
    curves = zip(record["below_m"], record["tailwater_polynomials"].astype(float), strict=True)
    return Plant(
        code=code,
        name=name,
        gauge=gauge,
        downstream=downstream,
        diverts_to=int(record["diverts_to"]),
        stores=record["regulation"] == b"M",
        least_hm3=_typed(record["storage_hm3"][0]),
        most_hm3=_typed(record["storage_hm3"][1]),
        reference_hm3=_typed(record["reference_hm3"]),
        # The terms of a polynomial nearly cancel, so they are widened and never rounded.
        level_polynomial=record["level_polynomial"].astype(float),
        area_polynomial=record["area_polynomial"].astype(float),
        evaporation_mm=record["evaporation_mm"].tolist(),
        sets=[MachineSet(int(count), *map(_typed, sizes)) for count, *sizes in sets],
        used_sets=int(record["used_sets"]),
        is_kaplan=record["turbine_kind"] == _KAPLAN,
        mw_per_m3s_m=_typed(record["mw_per_m3s_m"]),
        head_loss=_typed(record["head_loss"]),
        loss_is_percent=record["loss_kind"] == _PERCENT,
        mean_tailwater_m=_typed(record["mean_tailwater_m"]),
        spill_raises_tailwater=bool(record["spill_raises_tailwater"]),
        tailwaters=[TailwaterCurve(_typed(below_m), [(np.inf, curve)]) for below_m, curve in curves if curve.any()][
            : record["tailwater_count"]
        ],
        least_outflow_m3s=float(record["least_outflow_m3s"]),
        forced_outage_percent=_typed(record["outage_percent"][0]),
        planned_outage_percent=_typed(record["outage_percent"][1]),
    )


def read_flows(files: DeckFiles, gauges: int, least_years: int) -> Ints:
    """Read the flows in m³/s on (month, gauge − 1), from January of the first year.

    Empty months at the end are not part of the record.
    """
    data, path, year_bytes = files.data("vazoes.dat"), files.require("vazoes.dat"), 12 * 4 * gauges
    if len(data) % year_bytes or len(data) < least_years * year_bytes:
        raise InputError(
            f"{path}: has {len(data):,} bytes, but expected {least_years} or more years of {year_bytes:,} each, for "
            f"{gauges} gauges; it is cut short, or of an unknown version"
        )
    flows = np.frombuffer(data, "<i4").reshape(-1, gauges).astype(np.int64)
    if not flows.any() or np.abs(flows).max() > 1e6:
        raise InputError(f"{path}: does not hold flows as whole numbers of m³/s")
    return flows[: np.flatnonzero(flows.any(axis=1))[-1] + 1]
