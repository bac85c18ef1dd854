"""Small cases for tests, written to files as users would write them."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade.outputs.writing import page_of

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
    """The answer and the shortfalls, without the time that plots take."""
    page = page_of(result)
    return "\n".join([*page.answer, *page.shortfalls])


def problems_of(path, **changes):
    with pytest.raises(cascade.InputError) as error:
        cascade.load_case(path, **changes)
    return str(error.value)


def random_river(folder, seed, *, days=120, step="dekad", most_stations=6, priced=False):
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
