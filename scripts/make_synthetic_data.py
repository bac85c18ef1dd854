"""Write the synthetic tables of the bundled examples again. They are seeded, so they come out the same."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.stats import norm, weibull_min

CASES = Path(__file__).parents[1] / "cases"
# Mean monthly flows of the Madeira at Porto Velho, 1968 to 2014 (ANA gauge 15400000).
MADEIRA_M3S = [24390, 31160, 36040, 34950, 26880, 18460, 11480, 6760, 5220, 6210, 9850, 16140]


def save(table: pd.DataFrame, name: str, *, index: bool = True) -> None:
    table.to_csv(CASES / name, index=index, lineterminator="\n")


def drifting(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Standard normal noise in which each step remembers the one before."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(count + 200))[200:]


def santo_antonio(rng: np.random.Generator) -> None:
    days = pd.date_range("2021-01-01", "2021-12-31", name="date")
    season = CubicSpline(15 + np.arange(13) * 365 / 12, [*MADEIRA_M3S, MADEIRA_M3S[0]], bc_type="periodic")
    flows = season(np.arange(365)) * np.exp(0.06 * drifting(rng, 365, 0.97))
    save(pd.DataFrame({"Santo Antônio": flows.round().astype(int)}, days), "santo-antonio/inflow.csv")
    rows = [
        (
            unit,
            f"{month:%Y-%m}",
            int(rng.uniform(24, 400)) * (rng.random() < 0.08),
            int(rng.uniform(4, 120)) * (rng.random() < 0.08),
        )
        for month in pd.date_range("2016-02-01", "2020-12-01", freq="MS")
        for unit in range(1, 51)
    ]
    save(
        pd.DataFrame(rows, columns=["unit", "month", "scheduled_hours", "forced_hours"]),
        "santo-antonio/history.csv",
        index=False,
    )


def fleet(rng: np.random.Generator) -> None:
    units = pd.read_csv(CASES / "fleet/units.csv")
    loaded_share = dict(zip(units["plant"].unique(), (0.66, 0.8, 0.7, 0.6, 0.55, 0.75), strict=True))
    hours = pd.date_range("2024-01-01", periods=24 * 60, freq="h", name="time")
    output = {}
    for unit in units.drop_duplicates("plant").itertuples():
        running = drifting(rng, len(hours), 0.9) < norm.ppf(loaded_share[unit.plant])
        output[f"{unit.plant}/{unit.unit}"] = (
            (running * unit.capacity_mw * rng.uniform(0.7, 0.9, len(hours))).round().astype(int)
        )
    save(pd.DataFrame(output, hours), "fleet/production.csv")
    rows, today = [], pd.Timestamp("2024-12-31")
    for component, rate in (("alternator", 5e-7), ("turbine", 3e-7), ("excitation", 9e-7)):
        for unit in units.itertuples():
            installed, growth = pd.Timestamp(unit.in_service_since), 7e-6 * loaded_share[unit.plant]
            while installed < today:
                old_design = int(rng.random() < 0.5)
                life_days = np.log1p(rng.exponential() * growth / (rate * 1.5**old_design)) / growth / 24
                ended = installed + pd.Timedelta(days=min(np.ceil(life_days), (today - installed).days))
                rows.append((component, unit.plant, unit.unit, installed, ended, int(ended < today), old_design))
                installed = ended
    columns = ["component", "plant", "unit", "installed", "ended", "failed", "old_design"]
    save(pd.DataFrame(rows, columns=columns), "fleet/lifetimes.csv", index=False)


def wind(rng: np.random.Generator) -> None:
    speeds = np.arange(3, 23)
    curve = pd.DataFrame(
        {"wind_ms": speeds, "power_kw": (1650 * np.minimum((speeds**3 - 27) / (12**3 - 27), 1)).round().astype(int)}
    )
    for folder in ("wind-tasks", "wind-rounds"):
        save(curve, f"{folder}/power-curve.csv", index=False)
    hours = pd.date_range("2023-04-01", "2023-05-14 23:00", freq="h", name="time")
    weather = {
        "wind_ms": weibull_min.ppf(norm.cdf(drifting(rng, len(hours), 0.95)), 2.2, scale=8.5).round(1),
        "precipitation_mm": np.maximum(drifting(rng, len(hours), 0.85) - 1.3, 0).round(1),
    }
    save(pd.DataFrame(weather, hours), "wind-tasks/weather.csv")
    days = pd.date_range("2012-12-17", "2014-12-06", name="date")
    winter, regional = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 15) / 365), drifting(rng, len(days), 0.6)
    sites = {
        f"S{site:02}": weibull_min.ppf(
            norm.cdf(0.8 * regional + 0.6 * drifting(rng, len(days), 0.6)), 2.5, scale=8 + 1.3 * winter
        ).round(1)
        for site in range(1, 14)
    }
    save(pd.DataFrame(sites, days), "wind-rounds/wind.csv")
    prices = 58 + 6 * winter - 9 * (days.day_of_week >= 5) + 6 * drifting(rng, len(days), 0.9)
    save(pd.DataFrame({"price": prices.round(2)}, days), "wind-rounds/price.csv")


def two_dams(rng: np.random.Generator) -> None:
    days = pd.date_range("2016-01-01", "2021-12-31", name="date")
    count, season = len(days), 2 * np.pi * days.day_of_year.to_numpy() / 365.25
    inflow_m3s = 230 * np.exp(0.6 * np.sin(season - 0.9) + 0.25 * drifting(rng, count, 0.99))
    level_m = 291 + 7 * np.sin(season - 2.6) + 0.7 * np.sin(np.arange(count) / 130)
    stored_m3s = np.diff(np.interp(level_m, [280, 290, 300], [900, 1700, 2800]), prepend=np.nan) / 0.0864
    upper_m3s = np.maximum(inflow_m3s - np.nan_to_num(stored_m3s), 40)
    lower_m3s = upper_m3s + 0.15 * inflow_m3s
    upper_tail_m, lower_tail_m = 211.5 + 0.12 * np.sqrt(upper_m3s), 178.5 + 0.004 * lower_m3s
    head_m = (level_m + np.append(level_m[0], level_m[:-1])) / 2 - upper_tail_m
    upper_mw = np.minimum(8.45 * upper_m3s * head_m / 1000, 192 * np.minimum(head_m / 70, 1) ** 1.5)
    usable_m3s = lower_m3s * np.where(days.month.isin([4, 5, 6]), 0.75, 1)
    lower_mw = np.minimum(8.6 * usable_m3s * (210 - lower_tail_m) / 1000, 120)
    tables = []
    for name, forebay_m, tail_m, outflow_m3s, power_mw in (
        ("Upper", level_m, upper_tail_m, upper_m3s, upper_mw),
        ("Lower", np.full(count, 210.0), lower_tail_m, lower_m3s, lower_mw),
    ):
        power_mw = power_mw * rng.normal(1, 0.015, count) * np.where(rng.random(count) < 0.002, 10, 1)
        power_mw[rng.random(count) < 0.02] = np.nan
        columns = {"station": name, "level_m": forebay_m.round(2), "tailwater_m": rng.normal(tail_m, 0.05).round(2)}
        tables.append(
            pd.DataFrame(columns | {"outflow_m3s": outflow_m3s.round(1), "generation_mw": power_mw.round(1)}, days)
        )
    save(pd.concat(tables), "two-dams/records.csv")


def three_dams(rng: np.random.Generator) -> None:
    months = pd.date_range("1971-01-01", "2020-12-01", freq="MS", name="date")
    count, season = len(months), np.cos(2 * np.pi * (months.month.to_numpy() - 3.5) / 12)
    regional = 0.65 * season + 0.4 * drifting(rng, count, 0.65)
    flows = {
        name: (median_m3s * np.exp(regional + 0.15 * drifting(rng, count, 0.3))).round(1)
        for name, median_m3s in (("High", 170), ("Gorge", 55), ("Weir", 20))
    }
    save(pd.DataFrame(flows, months), "three-dams/inflow.csv")


def market_prices(rng: np.random.Generator, zone: str) -> pd.DataFrame:
    """Return prices with morning and evening peaks, cheap weekends, and sunny middays that can go below zero."""
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz=zone, inclusive="left")
    clock, winter = hours.hour.to_numpy(), np.cos(2 * np.pi * (hours.day_of_year.to_numpy() - 15) / 365)
    peaks = 30 * np.exp(-((clock - 8) ** 2) / 5) + 42 * np.exp(-((clock - 18.5) ** 2) / 6)
    sun = 34 * (1 - winter) * np.exp(-((clock - 13) ** 2) / 10) * (1 + 0.4 * drifting(rng, len(hours), 0.98))
    weather = 14 * drifting(rng, len(hours), 0.99) + 4 * drifting(rng, len(hours), 0.5)
    price = 62 + 14 * winter + np.where(hours.day_of_week < 5, peaks, 0.4 * peaks - 14) - sun + weather
    times = pd.Index([hour.isoformat(timespec="minutes") for hour in hours], name="time")
    return pd.DataFrame({"price": price.round(1)}, times)


def by_the_hour(rng: np.random.Generator) -> None:
    save(market_prices(rng, "Europe/Oslo"), "hourly/price.csv")
    days = pd.date_range("2025-01-01", "2025-12-31", name="date")
    melt = (0.35 + 3.2 * np.exp(-((np.arange(365) - 150) ** 2) / 1300)) * np.exp(0.25 * drifting(rng, 365, 0.9))
    flows = {
        name: (mean_m3s * melt).round(1) for name, mean_m3s in (("Lake", 40), ("Pond", 8), ("Falls", 3), ("Mouth", 5))
    }
    save(pd.DataFrame(flows, days), "hourly/inflow.csv")


def alpine(rng: np.random.Generator) -> None:
    """The high catchments melt later in the summer than the low ones, and give less in winter."""
    save(market_prices(rng, "Europe/Zurich"), "alpine/price.csv")
    days = pd.date_range("2025-01-01", "2025-12-31", name="date")
    weather, flows = np.exp(0.22 * drifting(rng, 365, 0.9)), {}
    catchments = {"Brook": (0.5, 11, 185), "Glacier": (0.6, 14, 195), "Middle": (0.4, 7, 175)}
    catchments |= {"Gorge": (1.3, 6, 155), "Valley": (4, 18, 145)}
    for name, (winter_m3s, melt_m3s, peak_day) in catchments.items():
        flows[name] = ((winter_m3s + melt_m3s * np.exp(-((np.arange(365) - peak_day) ** 2) / 4500)) * weather).round(2)
    save(pd.DataFrame(flows, days), "alpine/inflow.csv")


if __name__ == "__main__":
    for seed, write in enumerate((santo_antonio, fleet, wind, two_dams, three_dams, by_the_hour, alpine)):
        write(np.random.default_rng(seed))
