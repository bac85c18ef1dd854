"""Tailwater: the deck's piecewise polynomials, and the curves of points that stand for them."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs.curves import Curve
from cascade.newave.files import DeckFiles
from cascade.newave.plant import Plant, TailwaterCurve

_CURVE = "HIDRELETRICA-CURVAJUSANTE"
_COUNT, _SEGMENT = f"{_CURVE}-POLINOMIOPORPARTES", f"{_CURVE}-POLINOMIOPORPARTES-SEGMENTO"
_TOLERANCE_M = 0.004
_MONTH_HM3_PER_M3S = 2.6


def tailwater_file(files: DeckFiles) -> str | None:
    for line in files.lines("indices.csv") if files.find("indices.csv") else ():
        if line.text.split(";")[0].strip().upper().endswith("CURVAJUSANTE") and not line.text.lstrip().startswith("&"):
            return line.text.split(";")[-1].strip()
    return "polinjus.csv" if files.find("polinjus.csv") else None


def add_tailwaters(files: DeckFiles, name: str, plants: Mapping[int, Plant]) -> None:
    """Give the plants the tailwater curves of this file, in place of those of the register."""
    curves: dict[tuple[int, int], TailwaterCurve] = {}
    counts: dict[tuple[int, int], int] = {}
    for line in files.lines(name):
        keyword, *fields = (field.strip() for field in line.text.split(";"))
        if keyword.startswith("&") or "AFOGAMENTO" in keyword:
            continue
        if len(fields) < {_CURVE: 3, _COUNT: 3, _SEGMENT: 10}.get(keyword, np.inf):
            raise line.error("a whole entry of a tailwater curve")
        key = line.whole(fields[0], "a plant's code"), line.whole(fields[1], "the number of a curve")
        if keyword == _CURVE:
            curves[key] = TailwaterCurve(line.real(fields[2], "the level below"), [])
        elif keyword == _COUNT:
            counts[key] = line.whole(fields[2], "a number of segments", least=1)
        elif key in curves:
            most_m3s, *polynomial = (line.real(field, "flows and coefficients") for field in fields[4:10])
            curves[key].segments.append((most_m3s, np.array(polynomial)))
        else:
            raise line.error("a segment of a curve that the file has named")
    if lacking := [key for key, curve in curves.items() if len(curve.segments) != counts.get(key)]:
        raise InputError(
            f"{files.require(name)}: is cut short; curve {lacking[0][1]} of plant {lacking[0][0]} lacks segments"
        )
    if not curves:
        raise InputError(f"{files.require(name)}: has no curve")
    for code, plant in plants.items():
        plant.tailwaters = [curve for key, curve in curves.items() if key[0] == code] or plant.tailwaters


def level_on(curve: TailwaterCurve, flows_m3s: Floats) -> Floats:
    """Return the tailwater level at these flows. Beyond the last segment it stays constant."""
    segments = sorted(curve.segments, key=lambda segment: segment[0])
    ends_m3s = np.array([most_m3s for most_m3s, _ in segments])
    flows_m3s = np.minimum(flows_m3s, ends_m3s[-1])
    levels_m = np.array([polyval(flows_m3s, polynomial) for _, polynomial in segments])
    return levels_m[np.searchsorted(ends_m3s, flows_m3s), np.arange(len(flows_m3s))]


def sampled(plant: Plant, flood_m3s: float) -> tuple[list[float], Curve, float]:
    """Sample a plant's tailwater to well past the flood.

    Return the levels below, the tailwater on (level below, flow), and the most by which it had to be raised.

    It is raised where the polynomials fall with the flow or with the level below.
    """
    family = sorted({curve.below_m: curve for curve in plant.tailwaters}.values(), key=lambda curve: curve.below_m)
    emptying_m3s = (plant.most_hm3 - plant.least_hm3) / _MONTH_HM3_PER_M3S if plant.is_reservoir else 0
    most_m3s = np.ceil(2 * max(flood_m3s, plant.rated_flow_m3s, 1) + emptying_m3s)
    ends_m3s = [end_m3s for curve in family for end_m3s, _ in curve.segments if end_m3s < most_m3s]
    flows_m3s = np.union1d(
        (np.linspace(0, 1, 2001) ** 2 * most_m3s).round(1), np.round([plant.rated_flow_m3s, *ends_m3s], 1)
    )
    felt_m3s = flows_m3s if plant.spill_raises_tailwater else np.minimum(flows_m3s, plant.rated_flow_m3s)
    given_m = np.array([level_on(curve, felt_m3s) for curve in family])
    levels_m = np.maximum.accumulate(np.maximum.accumulate(given_m, axis=1), axis=0)
    raised_m = (levels_m - given_m)[:, flows_m3s <= flood_m3s].max()
    return [curve.below_m for curve in family], Curve(flows_m3s, levels_m), float(raised_m)


def points_of(flows_m3s: Floats, levels_m: Floats) -> list[list[float]]:
    curve = Curve(flows_m3s, levels_m).simplified(_TOLERANCE_M)
    return [[flow, round(level, 3)] for flow, level in zip(curve.x.tolist(), curve.y.tolist(), strict=True)]
