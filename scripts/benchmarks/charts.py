"""A chart of zones on the Iguaçu, beside pywr. That is GPL and pins pandas, so it gets its own environment."""

import json
import os
import subprocess
import venv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cascade
from benchmarks.common import ROOT, heading, row, shared, spread, timed
from cascade.river.physics.network import network_of
from cascade.river.physics.operation import operation_of

FOLDER = ROOT / "build/pywr"
RUNS = 3
HORIZON = {"start": "1987-01-01", "end": "2016-12-31", "step": "day"}
FILLS, SHARES = (0.0, 0.4, 0.8), (0.5, 0.9, 1.5)  # a zone's lower edge, and its outflow as a share of the mean
RUN = """
import sys, time, numpy, pywr.model
model = pywr.model.Model.load(sys.argv[1])
model.setup()
seconds = []
for _ in range(5):
    began = time.perf_counter()
    model.run()
    seconds.append(time.perf_counter() - began)
stored = {own.node.name: own.data[:, 0] for own in model.recorders if own.name.startswith("storage")}
numpy.savez(sys.argv[2], seconds=sorted(seconds)[2], **stored)
"""


def pywr_python() -> Path:
    python = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(FOLDER, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "pywr"], check=True, capture_output=True)
    return python


def zones_of(case: Any) -> dict[str, list[tuple[float, float]]]:
    """Each reservoir's zones, as the level of the lower edge and the outflow."""
    mean_m3s, zones = case.inflow_m3s.mean(axis=1), {}
    for number, station in enumerate(case.stations):
        if case.downstream[number] >= 0:
            mean_m3s[case.downstream[number]] += mean_m3s[number]
        if station.is_reservoir:
            levels_m = station.dead_level_m + np.array(FILLS) * (station.normal_level_m - station.dead_level_m)
            zones[station.name] = list(zip(levels_m, mean_m3s[number] * np.array(SHARES), strict=True))
    return zones


def pywr_model(case: Any, result: Any) -> dict[str, Any]:
    """In hm³ and days. The prices fall down the river, so that no dam departs from its chart for another's sake."""
    nodes: list[dict[str, Any]] = [{"name": "sea", "type": "output"}]
    edges, recorders, zones = [], {}, zones_of(case)
    for number, station in enumerate(case.stations):
        name, price = station.name, 3.0 ** (len(case.stations) - number)
        below = case.names[case.downstream[number]] if case.downstream[number] >= 0 else "sea"
        inflow = {"type": "arrayindexed", "values": (0.0864 * case.inflow_m3s[number]).tolist()}
        nodes.append({"name": f"{name} inflow", "type": "catchment", "flow": inflow})
        edges.append([f"{name} inflow", name])
        turbines = {"name": f"{name} turbines", "type": "link"}
        edges += [[name, turbines["name"]], [turbines["name"], below]]
        if station.is_reservoir:
            levels_m = [station.normal_level_m, station.start_level_m, *(zone[0] for zone in zones[name])]
            full, start, *floors = station.storage_at(np.array(levels_m)).tolist()
            sizes = {"max_volume": full, "min_volume": floors[0], "initial_volume": start}
            orders = {
                "type": "controlcurve",
                "storage_node": name,
                "control_curves": [floor / full for floor in floors[:0:-1]],
                "values": [0.0864 * zone[1] for zone in zones[name][::-1]],
            }
            turbines |= {"max_flow": orders, "cost": -price}
            nodes += [
                {"name": name, "type": "storage"} | sizes,
                {"name": f"{name} spill", "type": "link", "cost": price},
            ]
            edges += [[name, f"{name} spill"], [f"{name} spill", below]]
            recorders[f"storage {name}"] = {"type": "numpyarraystorage", "node": name}
        else:
            nodes.append({"name": name, "type": "link"})
        nodes.append(turbines)
        if station.groups:
            head_m = -float(result["head"][number].mean())
            recorders[f"power {name}"] = {"type": "hydropower", "node": turbines["name"], "turbine_elevation": head_m}
    steps = {"start": HORIZON["start"], "end": HORIZON["end"], "timestep": 1}
    return {"metadata": {"title": "chart", "minimum_version": "1.0"}, "timestepper": steps} | {
        "nodes": nodes,
        "edges": edges,
        "recorders": recorders,
    }


def main() -> None:
    path = shared("cases/iguacu/case.toml")
    plain = cascade.load_case(path, horizon=HORIZON)
    inflow = pd.DataFrame(np.maximum(plain.inflow_m3s.T, 0), pd.DatetimeIndex(plain.horizon.days), plain.names)
    chart = [
        {"station": name, "level_m": level_m, "outflow_m3s": outflow_m3s}
        for name, zones in zones_of(cascade.load_case(path, horizon=HORIZON, inflow=inflow)).items()
        for level_m, outflow_m3s in zones
    ]
    case = cascade.load_case(path, horizon=HORIZON, inflow=inflow, operation={"chart": chart})
    result, net, python = cascade.solve(case, foresight=False), network_of(case), pywr_python()
    (FOLDER / "model.json").write_text(json.dumps(pywr_model(case, result)), encoding="utf-8")
    turns = []
    for _ in range(RUNS):
        subprocess.run([python, "-c", RUN, FOLDER / "model.json", FOLDER / "run.npz"], check=True)
        theirs = dict(np.load(FOLDER / "run.npz"))
        ours_s = timed(lambda: operation_of(net, case.operation.run(case, net)), 21)[1]
        whole_s = timed(lambda: cascade.solve(case, foresight=False), 5)[1]
        turns.append((float(theirs.pop("seconds")), ours_s, whole_s))
    apart_hm3 = max(np.abs(result["storage"].sel(station=name).values[1:] - own).max() for name, own in theirs.items())
    heading(f"Thirty years by the day; the storages agree within {apart_hm3:.1g} hm³", "Work", "ms", "Times as fast")
    works = ("pywr, its run alone", "Our run, with heads and output", "With the whole result")
    seconds = np.array(turns).T
    for work, own in zip(works, seconds, strict=True):
        row(work, f"{1e3 * np.median(own):,.0f}", spread(seconds[0] / own, 0))
