"""What the scenarios of a result are called, and which statistics their number can support."""

import xarray as xr

from cascade.core.words import counted

#: With fewer scenarios, "one in ten" would only be the most extreme of them.
FEWEST_FOR_TENTHS, FEWEST_FOR_A_MEDIAN = 10, 5


def scenario_noun(result: xr.Dataset) -> str:
    """Return the word for one scenario, by what differs between them. A rule's own trials are always years."""
    if "year" not in result.dims or result["year"].dtype.kind == "i":
        return "year"
    nouns = {"forecast": "forecast", "inflow_year": "year", "prices": "price scenario", "scale": "inflow scenario"}
    differing = [noun for name, noun in nouns.items() if name in result and len(set(result[name].values)) > 1]
    if not differing and "forecast" in result and result["forecast"].values[0]:
        return "forecast"
    return differing[0] if len(differing) == 1 else "scenario"


def scenarios_text(result: xr.Dataset, count: int | None = None) -> str:
    """Return words such as "2 forecasts". By default they count the scenarios that have a plan."""
    return counted(result.attrs["members_solved"] if count is None else count, scenario_noun(result))
