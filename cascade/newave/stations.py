"""A plant's keys in the case: its station, and its limits. What they cannot say goes into the list of omissions."""

import calendar
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cascade.newave.deck import Deck
from cascade.newave.dry_reaches import evaporated_m3s
from cascade.newave.omissions import Omissions
from cascade.newave.plant import MachineSet, Plant
from cascade.newave.tailwaters import points_of, sampled

_KAPLAN_EXPONENT = 1.2  # of the head, in the output below the rated head; other turbines have 1.5


def _by_month(deck: Deck, values: Sequence[float], decimals: int) -> float | list[float]:
    """Return the values of the study's first twelve months, as one number or as a list from January."""
    rounded = [
        round(value, decimals) for _, value in sorted(zip((month % 12 for month in deck.months), values, strict=True))
    ]
    return rounded if len(set(rounded)) > 1 else rounded[0]


def _dated(deck: Deck, plant: Plant, keyword: str, otherwise: float) -> list[float]:
    return [plant.in_month(keyword, month, otherwise) for month in deck.months]


def _level_m(plant: Plant, storage_hm3: float) -> float:
    return round(plant.level_at(min(max(storage_hm3, plant.least_hm3), plant.most_hm3)), 6)


def _trimmed(polynomial: Any) -> list[float]:
    return np.trim_zeros(polynomial, "b").tolist()


def station_keys(deck: Deck, plant: Plant, has_next: bool, may_run_dry: bool, omissions: Omissions) -> dict[str, Any]:
    keys: dict[str, Any] = {"name": plant.name, "downstream": deck.plants[plant.downstream].name if has_next else None}
    if plant.machine_sets:
        keys["units"] = [_unit_group(plant, machines) for machines in plant.machine_sets]
        share = 1 - plant.head_loss / 100 if plant.loss_is_percent else 1
        keys["power_coefficient"] = round(1000 * plant.mw_per_m3s_m * share, 6)
        keys["head_loss_m"] = None if plant.loss_is_percent else plant.head_loss
    keys |= _lake(deck, plant)
    taken_m3s = [plant.withdrawal_m3s.get(month, 0) for month in deck.months]
    if may_run_dry:
        omissions.add("dry reach", plant)
        keys["negative_inflow"] = "withdrawn"
    if may_run_dry and not plant.is_reservoir and keys.pop("evaporation_mm", None):
        del keys["area_polynomial"]
        taken_m3s = [
            flow_m3s + evaporated_m3s(plant, month) for flow_m3s, month in zip(taken_m3s, deck.months, strict=True)
        ]
    least_m3s = _dated(deck, plant, "VAZMINT", plant.least_outflow_m3s)
    least_m3s = [flow * plant.is_built(month) for flow, month in zip(least_m3s, deck.months, strict=True)]
    in_time = {
        "min_outflow_m3s": _by_month(deck, least_m3s, 3) if deck.study.has_least_outflows else 0,
        "withdrawal_m3s": _by_month(deck, taken_m3s, 3),
    }
    keys |= {key: value for key, value in in_time.items() if value}
    return keys | _tailwater(deck, plant, has_next, omissions) if plant.machine_sets else keys


def _unit_group(plant: Plant, machines: MachineSet) -> dict[str, Any]:
    keys: dict[str, Any] = {"count": machines.count, "capacity_mw": machines.capacity_mw}
    if not plant.is_kaplan:
        return keys | {"rated_head_m": machines.rated_head_m}
    points = [
        [round(share * machines.rated_head_m, 3), round(min(share, 1) ** _KAPLAN_EXPONENT * machines.capacity_mw, 3)]
        for share in (0, 0.25, 0.5, 0.75, 1, 2)
    ]
    return keys | {"max_output_curve": points}


def _lake(deck: Deck, plant: Plant) -> dict[str, Any]:
    keys: dict[str, Any]
    if plant.is_reservoir:
        keys = {
            "normal_level_m": _level_m(plant, plant.most_hm3),
            "dead_level_m": _level_m(plant, plant.least_hm3),
            "start_level_m": _level_m(plant, plant.storage_at(plant.start_percent)),
            "forebay_polynomial": _trimmed(plant.level_polynomial),
            "storage_range_hm3": [plant.least_hm3, plant.most_hm3],
        }
    else:
        levels_m = _by_month(deck, [plant.mean_level_m(month) for month in deck.months], 4)
        keys = {"normal_level_m": float(np.max(levels_m)), "level_m": levels_m if isinstance(levels_m, list) else None}
    if any(plant.evaporation_mm) and plant.area_polynomial.any():
        keys |= {"area_polynomial": _trimmed(plant.area_polynomial), "evaporation_mm": plant.evaporation_mm}
    return keys


def _tailwater(deck: Deck, plant: Plant, has_next: bool, omissions: Omissions) -> dict[str, Any]:
    if not plant.tailwaters:
        omissions.add("no tailwater curve", plant)
        return {
            "tailwater_polynomial": [round(float(np.mean(_dated(deck, plant, "CFUGA", plant.mean_tailwater_m))), 3)]
        }
    below_m, family, raised_m = sampled(plant, float(deck.natural_m3s(plant).max()))
    if raised_m > 0.05:
        omissions.add("falling tailwater", plant, f"{raised_m:.2f} m")
    if len(below_m) == 1:
        return {"tailwater_curve": points_of(family.x, family.y[0])}
    if has_next:
        curves = zip(below_m, family.y, strict=True)
        return {
            "tailwater_family": [
                {"downstream_level_m": level, "curve": points_of(family.x, curve)} for level, curve in curves
            ]
        }
    # The plant below is not in the case. Its usual level stands in for it, if the deck has it at all.
    level_m = deck.plants[plant.downstream].mean_level_m(deck.months[0]) if plant.downstream else below_m[0]
    omissions.add("no plant below", plant, f"{level_m:.2f} m")
    return {
        "tailwater_curve": points_of(
            family.x, np.array([np.interp(level_m, below_m, levels_m) for levels_m in family.y.T])
        )
    }


def limit_keys(deck: Deck, plant: Plant, omissions: Omissions) -> list[dict[str, Any]]:
    """Return the plant's limits. Their dates are days of the year, so that they hold in any year."""
    limits: list[dict[str, Any]] = []

    def add(reason: str, key: str, values: list[float], no_limit: float) -> bool:
        for value, run in groupby(zip(deck.months, values, strict=True), key=lambda pair: pair[1]):
            months = [month % 12 + 1 for month, _ in run]
            days = {"from": f"{months[0]:02}-01", "to": f"{months[-1]:02}-{calendar.monthrange(2024, months[-1])[1]}"}
            if value != no_limit:
                limit = {"reason": reason, "station": plant.name, **(days if len(months) < 12 else {}), key: value}
                limits.append(limit | ({"may_be_missed": True} if key == "min_level_m" else {}))
        return any(value != no_limit for value in values)

    if plant.is_reservoir:
        for reason, key, keyword, bound_hm3 in (
            ("flood control (VMAXT)", "max_level_m", "VMAXT", plant.most_hm3),
            ("least storage (VMINT)", "min_level_m", "VMINT", plant.least_hm3),
        ):
            dated_hm3 = zip(deck.months, _dated(deck, plant, keyword, bound_hm3), strict=True)
            storages_hm3 = [hm3 if plant.is_built(month) else bound_hm3 for month, hm3 in dated_hm3]
            if min(storages_hm3) < plant.least_hm3 - 0.01 or max(storages_hm3) > plant.most_hm3 + 0.01:
                omissions.add("limit beyond the storage", plant, keyword)
            if add(reason, key, [_level_m(plant, hm3) for hm3 in storages_hm3], _level_m(plant, bound_hm3)):
                omissions.add("limits on storage", plant)
        levels_m = [np.inf if plant.is_built(month) else _level_m(plant, plant.least_hm3) for month in deck.months]
        add("reservoir not yet built", "max_level_m", levels_m, np.inf)
    greatest_m3s = [np.inf if flow >= 99999 else flow for flow in _dated(deck, plant, "VAZMAXT", np.inf)]
    if deck.study.has_greatest_outflows:
        add("greatest outflow (VAZMAXT)", "max_outflow_m3s", greatest_m3s, np.inf)
    if plant.machine_sets and deck.study.has_turbine_limits:
        flows_m3s = zip(deck.months, _dated(deck, plant, "TURBMAXT", np.inf), strict=True)
        caps_mw = [
            round(flow * plant.productivity(month), 1) if flow < 0.99 * plant.rated_flow_m3s else np.inf
            for month, flow in flows_m3s
        ]
        if add("greatest turbine flow (TURBMAXT)", "max_output_mw", caps_mw, np.inf):
            omissions.add("TURBMAXT", plant)
    absent_mw = [sum(mw for enters, mw in plant.entering_mw if enters > month) for month in deck.months]
    built_mw = [round(max(plant.capacity_mw - mw, 0), 1) if mw else np.inf for mw in absent_mw]
    if add("units not yet built", "max_output_mw", built_mw, np.inf):
        omissions.add("not yet built", plant)
    return limits
