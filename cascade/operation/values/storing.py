"""A policy as variables of a result, and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.core.results import Variables, described
from cascade.inputs.findings import listing
from cascade.operation.plain_tree import plain_tree
from cascade.operation.policy import Policy
from cascade.operation.pools import dead_and_live_hm3
from cascade.operation.seasons import STEPS, seasonal_prices
from cascade.operation.values.fitting import POINTS
from cascade.operation.wetness import Wetness
from cascade.river.case import RiverCase
from cascade.river.results.routes import shown_stations

_DIMS = {
    "policy_value": ("season", "pool", "wetness", "fill"),
    "policy_weight": ("pool", "reservoir"),
    "policy_inflow": ("learning_year", "season", "station"),
    "policy_storage": ("learning_year", "season", "reservoir"),
    "policy_dead_storage": ("reservoir",),
    "policy_live_storage": ("reservoir",),
    "policy_flow_floor": ("pool",),
    "policy_log_mean": ("season", "pool"),
    "policy_log_spread": ("season", "pool"),
}


def policy_variables(case: RiverCase, policy: Policy) -> Variables:
    (dead_hm3, live_hm3), wetness = dead_and_live_hm3(case), policy.wetness
    contents = {
        "policy_value": (policy.tables, "MW h", "value of a pool's water at the season's start, at even fills"),
        "policy_weight": (policy.weights, "1", "weight of a reservoir's storage in a pool"),
        "policy_inflow": (policy.local_m3s, "m3 s-1", "local inflow that the policy was learned from"),
        "policy_storage": (policy.visited_hm3, "1e6 m3", "storage at the season's start in the learning years"),
        "policy_dead_storage": (dead_hm3, "1e6 m3", "dead storage that the policy was learned for"),
        "policy_live_storage": (live_hm3, "1e6 m3", "live storage that the policy was learned for"),
        "policy_flow_floor": (wetness.floor_m3s, "m3 s-1", "added to a pool's flow before its logarithm is taken"),
        "policy_log_mean": (wetness.mean, "1", "mean of that logarithm"),
        "policy_log_spread": (wetness.spread, "1", "standard deviation of that logarithm"),
    }
    variables = {name: described(_DIMS[name], *content) for name, content in contents.items()}
    variables["policy_value"][2].update(
        learned_for=policy.learned_for, caution=policy.caution, memory_days=wetness.memory_days
    )
    if case.price_per_mwh is not None:
        prices = seasonal_prices(case, policy.seasons) if policy.prices is None else policy.prices
        variables["policy_price"] = described(("season", "price_place"), prices, "1", "price over the mean price")
        variables["policy_price"][2]["mean_price"] = case.mean_price
    if policy.outflow_m3s is not None:
        variables["policy_outflow"] = described(("season", "fill"), policy.outflow_m3s, "m3 s-1", "outflow to set")
    names = np.array([station.name for station in case.stations if station.is_reservoir])
    return variables | {
        "learning_year": ("learning_year", np.array(policy.years), {"long_name": "year that was learned from"}),
        "reservoir": ("reservoir", names, {"long_name": "reservoir, from upstream to downstream"}),
    }


def stored_policy(result: xr.Dataset, case: RiverCase) -> Policy:
    """Return the policy that a result stores.

    Each array is checked, because a result may come from anywhere and the kernels trust their arrays.
    """
    shown = shown_stations(case)
    if (names := [str(name) for name in result["station"].values]) != [case.names[number] for number in shown]:
        raise InputError(f"its policy is for the stations {listing(names, 12)}, in that order")
    try:
        arrays = {name: _array(result, name, dims) for name, dims in _DIMS.items()}
        local_m3s = np.zeros((*arrays["policy_inflow"].shape[:2], len(case.stations)))
        local_m3s[..., shown] = arrays["policy_inflow"]
        policy = _policy(result, arrays | {"policy_inflow": local_m3s})
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"its policy is damaged ({error})") from None
    case = plain_tree(case)
    reservoirs = [station.name for station in case.stations if station.is_reservoir]
    stored_hm3 = np.array([arrays["policy_dead_storage"], arrays["policy_live_storage"]])
    if list(result["reservoir"].values) != reservoirs or not np.allclose(stored_hm3, dead_and_live_hm3(case)):
        raise InputError("its policy is for reservoirs with other dead or live storages; learn a new one")
    return policy


def under_same_prices(result: xr.Dataset, case: RiverCase, policy: Policy) -> tuple[Policy, float | None]:
    """Return the policy and its mean price, if the case goes on within the result's horizon and with its prices.

    A policy's values are relative to the prices of the horizon for which it was learned. A part of that horizon has
    other mean prices, and a policy that took those would not repeat its own decisions.
    """
    if case.price_per_mwh is None or "policy_price" not in result or result.get("price", result["time"]).ndim != 2:
        return policy, None
    starts = (case.horizon.moments if case.horizon.is_by_the_hour else case.horizon.edges)[:-1].astype("M8[ns]")
    known = result["price"].reindex(time=starts).values
    prices, mean_price = result["policy_price"].values, result["policy_price"].attrs.get("mean_price")
    is_same = np.allclose(known, case.price_per_mwh[shown_stations(case)], rtol=1e-9)
    is_valid = prices.shape == (policy.seasons, len(case.stations)) and np.isfinite(prices).all()
    if is_same and is_valid and isinstance(mean_price, float) and 0 < mean_price < np.inf:
        return replace(policy, prices=prices), mean_price
    return policy, None


def _array(result: xr.Dataset, name: str, dims: tuple[str, ...]) -> Floats:
    values = np.array(result[name].transpose(*dims).values, float, order="C")
    if not (values.size and np.isfinite(values).all()):
        raise ValueError(f"{name} has gaps")
    return values


def _policy(result: xr.Dataset, arrays: dict[str, Floats]) -> Policy:
    tables, weights, facts = arrays["policy_value"], arrays["policy_weight"], result["policy_value"].attrs
    outflow_m3s = _array(result, "policy_outflow", ("season", "fill")) if "policy_outflow" in result else None
    caution, memory_days = float(facts["caution"]), float(facts["memory_days"])
    if len(tables) not in STEPS or tables.shape[3] != POINTS or result.sizes["reservoir"] != weights.shape[1]:
        raise ValueError("its tables have the wrong size")
    if (weights < 0).any() or not weights.any(axis=1).all() or (arrays["policy_log_spread"] <= 0).any():
        raise ValueError("its pools are not valid")
    if not (0 <= caution <= 1 and memory_days > 0 and (arrays["policy_flow_floor"] > 0).all()):
        raise ValueError("its settings are out of range")
    if (weights.shape[1] == 1 and len(weights) > 1) or (weights.shape[1] > 1 and outflow_m3s is not None):
        raise ValueError("its pools do not fit its reservoirs")
    wetness: list[Any] = [arrays[f"policy_{name}"] for name in ("flow_floor", "log_mean", "log_spread")]
    return Policy(
        tuple(int(year) for year in result["learning_year"].values),
        arrays["policy_inflow"],
        arrays["policy_storage"],
        weights,
        Wetness(wetness[0], wetness[1], wetness[2], memory_days),
        caution,
        tables,
        str(facts["learned_for"]),
        outflow_m3s,
    )
