"""Small cases for tests, written to files as users would write them."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade.outputs.writing import page_of, summary_text

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def shared(path):
    if not (SHARED / path).exists():
        pytest.skip(f"the reference material ../shared/{path} is absent")
    return SHARED / path


def toml_value(value):
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(
                f"{json.dumps(k, ensure_ascii=False)} = {toml_value(v)}" for k, v in value.items() if v is not None
            )
            + " }"
        )
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value.item() if isinstance(value, np.generic) else value, ensure_ascii=False)


def write_case(folder, files=None, file_name="case.toml", **keys):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (files or {}).items():
        (folder / name).write_text(text, encoding="utf-8")
    lines = [f"{key} = {toml_value(value)}" for key, value in ({"format": 1} | keys).items() if value is not None]
    (folder / file_name).write_text("\n".join(lines), encoding="utf-8")
    return folder / file_name


def plant(name="A", **keys):
    """Run-of-river, 1 MW for each m³/s, with four units of 50 MW."""
    units = [{"count": 4, "capacity_mw": 50, "rated_head_m": 100}]
    return {"name": name, "power_coefficient": 10, "fixed_head_m": 100, "normal_level_m": 110, "units": units} | keys


def reservoir(name="A", **keys):
    """The same with 10 m of storage, each metre 8.64 hm³: 100 m³/s for a day."""
    return plant(name, dead_level_m=100, storage_curve=[[100, 0], [110, 86.4]]) | keys


def river_file(folder, stations, flows, start="2023-01-01", end=None, step="day", files=None, **keys):
    """`flows` has daily values for each station."""
    table = pd.DataFrame(flows)
    table.index = pd.date_range(start, periods=len(table), name="date")
    horizon = {"start": start, "end": end or str(table.index[-1].date()), "step": step}
    files = {"inflow.csv": table.to_csv(lineterminator="\n")} | (files or {})
    return write_case(folder, files, **({"inflow": "inflow.csv", "horizon": horizon, "station": stations} | keys))


def river(folder, *arguments, **keys):
    return cascade.load_case(river_file(folder, *arguments, **keys))


def words_of(result):
    """Return what the command prints of a result, without its notices and without the time that plots take."""
    return summary_text(page_of(result), [])


def problems_of(path, **changes):
    with pytest.raises(cascade.InputError) as error:
        cascade.load_case(path, **changes)
    return str(error.value)


def random_river(folder, seed, *, days=120, step="dekad", most_stations=6, priced=False, enrich=None):
    """A tree of stations with coarse curves and limits that often bind, listed in random order."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, most_stations + 1))
    below = [int(rng.integers(number + 1, count)) if number < count - 1 else None for number in range(count)]
    local = rng.uniform(10, 200, count)
    mean = local.copy()
    stations, limits = [], []
    for number in range(count):
        if below[number] is not None:
            mean[below[number]] += mean[number]
        head, flow, name = rng.uniform(30, 200), mean[number], f"S{number}"
        capacity = 8.5 * head * flow / 1000 * rng.uniform(0.9, 2)
        groups = int(rng.integers(1, 3))
        station = {
            "name": name,
            "downstream": None if below[number] is None else f"S{below[number]}",
            "power_coefficient": 8.5,
            "normal_level_m": 500 + head,
            "units": [
                {"count": 2, "capacity_mw": capacity / groups / 2, "rated_head_m": head * rng.uniform(0.75, 1)}
                for _ in range(groups)
            ],
            "tailwater_curve": [[0, 500], [flow, 500 + rng.uniform(1, 2)], [6 * flow, 504]],
            "head_loss_m": 1,
            "min_outflow_m3s": flow * rng.choice([0, 0.2, 0.5]),
            "guaranteed_mw": capacity * rng.choice([0, 0.1, 0.3]),
        }
        if number == 0 or rng.random() < 0.5:
            depth, live = head * rng.uniform(0.05, 0.35), flow * 0.0864 * rng.uniform(3, 100)
            shares = np.linspace(0, 1, rng.integers(2, 9))
            dead = 500 + head - depth
            curve = np.column_stack([dead + depth * shares, live * (0.3 + 0.5 * shares + 0.5 * shares**2)])
            station |= {
                "dead_level_m": dead,
                "storage_curve": curve,
                "start_level_m": dead + depth * rng.uniform(0.3, 1),
            }
            if rng.random() < 0.3:
                limits.append({"station": name, "from": "02-01", "to": "02-20", "max_level_m": dead + 0.8 * depth})
        if rng.random() < 0.3:
            limits.append({"station": name, "from": "03-01", "to": "03-20", "max_output_mw": capacity * 0.4})
        if rng.random() < 0.15:
            station["max_outflow_m3s"] = flow * 1.3
        if enrich:
            enrich(station, flow, stations, limits)
        stations.append(station)
    season = 1 + 0.8 * np.sin(np.arange(days) * 2 * np.pi / days + rng.uniform(0, 6))
    flows = {f"S{number}": local[number] * season * rng.uniform(0.7, 1.3, days) for number in range(count)}
    keys = {}
    if priced:
        prices = pd.Series(
            np.repeat(rng.uniform(20, 80, days), 10)[:days],
            pd.date_range("2023-01-01", periods=days, name="date"),
            name="price",
        )
        keys = {"price": "price.csv", "files": {"price.csv": prices.to_csv(lineterminator="\n")}}
    return river_file(
        folder, [stations[number] for number in rng.permutation(count)], flows, step=step, limit=limits, **keys
    )


def real_river(folder, seed):
    """A random river with a random mix of evaporation, withdrawals, backwater, bypasses, rates and joint limits."""
    rng, capacities = np.random.default_rng(1000 + seed), {}

    def sometimes(share=0.4):
        return rng.random() < share

    def months(least, most):
        return rng.uniform(least, most, 12)

    def enrich(station, flow, earlier, limits):
        name, top, head = station["name"], station["normal_level_m"], station["normal_level_m"] - 500
        capacities[name] = sum(2 * group["capacity_mw"] for group in station["units"])
        _add_plant_keys(station, flow, sometimes)
        if sometimes():
            station["withdrawal_m3s"] = flow * months(-0.02, rng.choice([0.1, 0.5]))
        if "storage_curve" not in station:
            station |= (
                {"level_m": top - months(0, 2), "area_km2": flow / 10, "evaporation_mm": 150} if sometimes() else {}
            )
        else:
            depth = top - station["dead_level_m"]
            area = np.ptp(station["storage_curve"][:, 1]) / depth
            if sometimes(0.6):
                curve = [[top - depth, 0.6 * area], [top - depth / 2, 0.9 * area], [top, 1.5 * area]]
                station |= {"evaporation_mm": months(-50, 250), "area_curve": curve if sometimes(0.7) else None}
            if sometimes():
                limits.append({"station": name, "max_fall_m_per_day": depth / 80, "max_rise_m_per_day": depth / 50})
            if sometimes(0.25):
                station["end_level_m"] = "free"
        if sometimes(0.3):
            limits.append({"station": name, "from": "02-11", "to": "03-10", "bypass_share": rng.uniform(0.1, 0.6)})
        if sometimes(0.3):
            limits.append({"station": name, "bypass_m3s": flow * months(0, 0.1)})
        for above in earlier:
            if above["downstream"] == name and sometimes(0.6):
                _back_up(above, top - min(head / 10, 3), sometimes(), limits, earlier)
        if station["downstream"] is None:
            some, total = [own for own in capacities if own == name or sometimes(0.6)], sum(capacities.values())
            if sometimes():
                limits.append({"stations": some, "max_output_mw": 0.75 * sum(capacities[own] for own in some)})
            if sometimes():
                limits.append({"stations": "all", "to": "2023-02-10", "min_output_mw": total * rng.uniform(0.3, 0.6)})

    path = random_river(folder, seed, priced=seed % 4 == 0, enrich=enrich)
    if sometimes(0.2):
        path.write_text(path.read_text() + "\nsolver = { shortfall_price = 2.5 }")
    return path


def _add_plant_keys(station, flow, sometimes):
    head, group = station["normal_level_m"] - 500, station["units"][0]
    if sometimes():
        station["power_coefficient"] = [[0.7 * head, 8.2], [0.88 * head, 8.8], [head, 8.6]]
    if sometimes(0.3):
        station["head_loss_s2m5"] = 0.02 * head / flow**2
    if sometimes(0.3):
        curve = np.array([[0.5, 0.4], [0.8, 0.85], [0.9, 1], [1.1, 1]]) * [head, group["capacity_mw"]]
        group |= {"rated_head_m": None, "max_output_curve": curve}


def _back_up(station, tailwater_m, as_family, limits, stations):
    """Lift the station, so that its tailwater lies near the levels of the next one."""
    _lift(station, tailwater_m - 500, limits, stations)
    curve = station.pop("tailwater_curve")
    family = [
        {"downstream_level_m": tailwater_m + up, "curve": curve + np.outer([1, 0.8, 0.3], [0, up])} for up in (-2, 0, 2)
    ]
    station |= {"tailwater_family": family} if as_family else {"tailwater_curve": curve, "backwater": True}


def _lift(station, by_m, limits, stations):
    """With its limits, and with all stations above it."""
    shifts = {"storage_curve": [by_m, 0], "area_curve": [by_m, 0], "tailwater_curve": [0, by_m], "curve": [0, by_m]}
    own_limits = [limit for limit in limits if limit.get("station") == station["name"]]
    for own in [station, *own_limits, *station.get("tailwater_family", [])]:
        for key, value in own.items():
            if (key in shifts or key.endswith("level_m")) and not isinstance(value, str | None):
                own[key] = np.add(value, shifts.get(key, by_m))
    for above in stations:
        if above["downstream"] == station["name"]:
            _lift(above, by_m, limits, stations)
