"""A river result's variables as tables."""

from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.inputs.units import HM3_PER_M3S_DAY
from cascade.outputs.hours import by_the_day, is_by_the_hour, period_days, period_starts
from cascade.outputs.stations import day_edges

_PLAN_COLUMNS = {
    "inflow": "inflow_m3s",
    "outflow": "outflow_m3s",
    "turbine_flow": "turbine_flow_m3s",
    "spill": "spill_m3s",
    "penalised_spill": "penalised_spill_m3s",
    "unavoidable_spill": "unavoidable_spill_m3s",
    "head": "head_m",
    "power": "power_mw",
    "shortfall": "shortfall_mw",
    "energy": "energy_mwh",
    "revenue": "revenue",
    "repairable_units": "repairable_units",
    "water_value": "water_value_per_hm3",
    "reserve_shortfall": "reserve_shortfall_mw",
    "almost_free": "almost_free",
    "evaporation": "evaporation_m3s",
    "withdrawal": "withdrawal_m3s",
    "bypass": "bypass_m3s",
    "tailwater": "tailwater_m",
    "left_chart": "left_chart",
    "price": "price_per_mwh",
    "pump_power": "pump_power_mw",
    "pump_flow": "pump_flow_m3s",
}
_DAY_COLUMNS = {
    "units_running": "units_running",
    "units_idle": "units_idle",
    "units_in_maintenance": "units_in_maintenance",
    "units_forced_out": "units_forced_out",
    "window_units": "window_units",
    "daily_level": "end_level_m",
    "daily_outflow": "outflow_m3s",
    "daily_power": "power_mw",
    "daily_available_power": "available_mw",
    "daily_shortfall": "shortfall_mw",
    "daily_reserve_shortfall": "reserve_shortfall_mw",
    "daily_pump_power": "pump_power_mw",
}


def long_table(result: xr.Dataset, time: str, columns: dict[str, np.ndarray], place: str = "station") -> pd.DataFrame:
    """Return a table with a row for each station, or other place, and time."""
    places, times = np.meshgrid(
        result[place].values, period_starts(result) if time == "time" else result[time].values, indexing="ij"
    )
    return pd.DataFrame(
        {place: places.ravel(), "date": times.ravel()} | {name: values.ravel() for name, values in columns.items()}
    )


def _present(result: xr.Dataset, columns: dict[str, str]) -> dict[str, np.ndarray]:
    return {column: result[name].values for name, column in columns.items() if name in result}


def plan_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each station and period. With several scenarios or cases, the first columns name those."""
    if dim := next((dim for dim in ("year", "case") if dim in result["level"].dims), None):
        labels = [dim, *(str(name) for name, values in result.coords.items() if values.dims == (dim,) and name != dim)]
        parts = [plan_table(result.isel({dim: number})) for number in range(result.sizes[dim])]
        names = pd.DataFrame({label: np.repeat(result[label].values, len(parts[0])) for label in labels})
        return names.join(pd.concat(parts, ignore_index=True))
    result = result if "station" in result.dims else result.expand_dims("station")
    levels = {"start_level_m": result["level"].values[:, :-1], "end_level_m": result["level"].values[:, 1:]}
    return long_table(result, "time", levels | _present(result, _PLAN_COLUMNS))


def waterway_table(result: xr.Dataset) -> pd.DataFrame:
    columns = {"flow_m3s": result["waterway_flow"].values, "max_flow_m3s": result["max_waterway_flow"].values}
    return long_table(result, "time", columns, "waterway")


def day_table(result: xr.Dataset) -> pd.DataFrame:
    return long_table(result, "day", _present(result, _DAY_COLUMNS))


def probability_table(result: xr.Dataset) -> pd.DataFrame:
    shares = result["window_probability"]
    columns = {
        f"at_least_{units}": share for units, share in zip(shares["units_out"].values, shares.values, strict=True)
    }
    return long_table(result, "time", columns)


def price_table(result: xr.Dataset) -> pd.DataFrame:
    headers = {
        "outage_price": "lost_with_{}_out" if result["outage_price"].units == "1" else "lost_with_{}_out_mwh",
        "outage_shortfall": "shortfall_with_{}_out_mwh",
        "outage_reserve_shortfall": "reserve_missed_with_{}_out_mwh",
    }
    columns = {
        header.format(count): result[name].sel(units_out=count).values
        for name, header in headers.items()
        if name in result
        for count in result["units_out"].values
    }
    return long_table(result, "time", columns)


def station_totals(result: xr.Dataset) -> pd.DataFrame:
    days = period_days(result)
    totals = pd.DataFrame(
        {"station": result["station"].values, "energy_gwh": result["energy"].sum("time").values / 1e3}
    )
    if "pump_power" in result:
        totals["pumping_gwh"] = result["pump_power"].values @ days * 0.024
    if "revenue" in result:
        totals["revenue"] = result["revenue"].sum("time").values
    totals["spill_hm3"] = result["spill"].values @ days * HM3_PER_M3S_DAY
    totals["shortfall_gwh"] = result["shortfall"].values @ days * 0.024
    return totals


def window_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each time in which a station can spare the same number of units. With jobs, it is by the day."""
    if "window_units" not in result and is_by_the_hour(result):  # A day counts only if all its hours do.
        result = by_the_day(result, ["repairable_units"])
    has_days = "window_units" in result
    edges = (day_edges(result) if has_days else result["edge"].values).astype("M8[m]")
    rows = []
    for station, counts in zip(
        result["station"].values, result["window_units" if has_days else "repairable_units"].values, strict=True
    ):
        for first, after in pairwise(np.flatnonzero(np.diff(counts, prepend=-1, append=-1))):
            start, end = edges[first].astype("M8[D]"), (edges[after] - np.timedelta64(1, "m")).astype("M8[D]")
            rows += [(station, start, end, int((end - start).astype(int)) + 1, int(counts[first]))] * bool(
                counts[first]
            )
    table = pd.DataFrame(rows, columns=["station", "start", "end", "days", "spare_units"])
    return table.astype({"start": "M8[ns]", "end": "M8[ns]", "days": int, "spare_units": int})


def water_account(result: xr.Dataset) -> pd.DataFrame:
    """Return each station's volumes. Those that reach it equal the sum of the others, apart from water on its way."""
    days, storage_hm3 = period_days(result), result["storage"].values

    def volume(name: str) -> np.ndarray:
        return result[name].values @ days * HM3_PER_M3S_DAY if name in result else np.zeros(len(storage_hm3))

    account = pd.DataFrame({"station": result["station"].values, "local_inflow_hm3": volume("local_inflow")})
    account["from_upstream_hm3"] = volume("inflow") - volume("local_inflow")
    routes = table_of(result, "route")

    def routed(end: str, *kinds: str) -> pd.Series:
        volumes_hm3 = routes[routes["kind"].isin(kinds)].groupby(end)["volume_hm3"].sum()
        return account["station"].map(volumes_hm3).fillna(0.0)

    if "pump_flow" in result:
        account["pumped_in_hm3"], account["pumped_out_hm3"] = routed("to", "pump"), routed("from", "pump")
    if len(routes):
        account["diverted_hm3"] = routed("from", "waterway", "intake")
    account["evaporation_hm3"], account["withdrawal_hm3"] = volume("evaporation"), volume("withdrawal")
    account["turbined_hm3"], account["bypassed_hm3"] = volume("turbine_flow"), volume("bypass")
    account["other_spill_hm3"] = volume("spill") - volume("bypass")
    account["stored_hm3"] = storage_hm3[:, -1] - storage_hm3[:, 0]
    if "on_its_way" in result:
        account["on_its_way_at_start_hm3"], account["on_its_way_at_end_hm3"] = result["on_its_way"].values[:, [0, -1]].T
    negative_hm3 = volume("outflow") - volume("turbine_flow") - volume("spill")  # given levels may ask for that
    return account.assign(negative_outflow_hm3=negative_hm3) if negative_hm3.min() < -1e-3 else account


def river_account(result: xr.Dataset) -> pd.DataFrame:
    """Return the one row of the whole river's water account. The inflow equals the sum of the other volumes."""
    totals, routes = water_account(result).drop(columns="station").sum(), table_of(result, "route")
    row = {name: totals[name] for name in ("local_inflow_hm3", "evaporation_hm3", "withdrawal_hm3", "stored_hm3")}
    if "on_its_way" in result:
        row["more_on_its_way_hm3"] = totals["on_its_way_at_end_hm3"] - totals["on_its_way_at_start_hm3"]
    return pd.DataFrame([row | {"left_the_river_hm3": routes.loc[routes["to"] == "", "volume_hm3"].sum()}])


def limit_price_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each limit and period in which easing the limit would change the result."""
    prices, column = result["limit_price"], "gain" if "price" in result else "gain_mwh"
    facts = {name: np.repeat(result[f"limit_{name}"].values, prices.shape[1]) for name in ("station", "key", "unit")}
    table = long_table(result, "time", {column: prices.values} | facts, "limit")
    return table[table[column] != 0].rename(columns={"unit": "eased_by_one"})
