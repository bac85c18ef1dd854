"""Fits to the Columbia's records of 2007 to 2011, tested on 2012 to 2016."""

import tempfile
from typing import Any

import pandas as pd

import cascade
from benchmarks.common import heading, isolated, row, shared, timed

# Plants that the reference case lacks, with rough estimates: units, MW each, normal level, lowest tailwater.
OTHERS = {
    "Wells": (10, 84, 238.0, 215.0),
    "Rocky Reach": (11, 118, 215.5, 186.0),
    "Rock Island": (19, 33, 186.8, 173.0),
    "Priest Rapids": (10, 95.6, 148.7, 123.0),
}
FEW = ["station", "date", "level_m", "outflow_m3s", "generation_mw"]


def other_plants() -> dict[str, Any]:
    stations = [
        {
            "name": name,
            "units": [{"count": count, "capacity_mw": each_mw, "rated_head_m": 0.85 * (level_m - tail_m)}],
            "power_coefficient": 8.8,
            "normal_level_m": level_m,
            "tailwater_curve": [[0, tail_m], [10_000, tail_m + 5]],
        }
        for name, (count, each_mw, level_m, tail_m) in OTHERS.items()
    ]
    return {"station": stations, "inflow": pd.DataFrame(dict.fromkeys(OTHERS, 3e3), pd.date_range("2007", "2017"))}


def measure(plants: str, form: str) -> tuple[pd.DataFrame, float]:
    folder = shared("real-rivers/columbia")
    case = cascade.load_case(folder / "case.toml", **(other_plants() if plants == "4 others" else {}))
    records: Any = folder / "records.csv"
    if form != "daily, all columns":
        records = pd.read_csv(records, parse_dates=["date"])[FEW]
    if form.startswith("monthly"):
        months = records.groupby(["station", pd.Grouper(key="date", freq="MS")])
        records = months.mean().assign(level_m=months["level_m"].last()).reset_index()

    def study() -> pd.DataFrame:
        result = cascade.calibrate(case, records, held_out="2012:2016")
        with tempfile.TemporaryDirectory() as out:
            cascade.write_result(result, out)
        return cascade.table_of(result, "error")

    return timed(study)


def main() -> None:
    columns = ["Bias before, %", "After", "Monthly error before, %", "After", "Worst plant's, after", "Seconds", "MB"]
    heading("Calibration", "Plants", "Records", *columns)
    for plants in ("11 federal", "4 others"):
        for form in ("daily, all columns", "daily, three columns", "monthly, three columns"):
            (errors, seconds), memory = isolated(measure, plants, form)
            total, worst = errors.iloc[0], errors["monthly_error_after_percent"][1:].max()
            biases = (f"{total[f'bias_{when}_percent']:+.1f}" for when in ("before", "after"))
            monthly = (f"{total[f'monthly_error_{when}_percent']:.1f}" for when in ("before", "after"))
            row(plants, form, *biases, *monthly, f"{worst:.1f}", f"{seconds:.0f}", f"{memory:.0f}")
