"""The limits that a plan violates, in words."""

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.hours import is_by_the_hour
from cascade.outputs.page import day_text, energy_text, figure_text, joined
from cascade.outputs.words.scenario_text import scenario_noun

#: What is said of each limit. {worst} is the greatest violation at any time, and {total} is the sum over time.
_SENTENCES = {
    "lowest level": "{place} is up to {worst} below its lowest allowed level",
    "highest level": "{place} is up to {worst} above its highest allowed level",
    "start level": "{place} is {worst} away from its start level",
    "end level": "{place} is {worst} away from its end level",
    "rate of fall": "The level of {place} falls up to {worst} faster than allowed",
    "rate of rise": "The level of {place} rises up to {worst} faster than allowed",
    "outflow of at least 0": "{place} lacks {total} of water for these levels, so its outflow is negative",
    "greatest flow of the units": "{place} needs up to {worst} more flow than its units can take",
    "withdrawal": "{place} supplies {total} less than its withdrawal",
    "least outflow": "{place} releases {total} less than its least outflow",
    "greatest outflow": "{place} releases {total} more than its greatest allowed outflow",
    "greatest change of outflow": "The outflow of {place} changes by up to {worst} more than allowed",
    "guaranteed output": "{place} gives {total} less than its guaranteed output",
    "joint output": "{place} together give {total} less than their guaranteed output",
    "peak reserve": "{place} lacks up to {worst} of its peak reserve",
    "joint peak reserve": "{place} together lack up to {worst} of their peak reserve",
}
#: How each kind of limit is named where scenarios are summed up. Any other limit is an outflow limit.
_FAMILIES = {"level": "Level limits are violated", "rate": "Limits on how fast a level moves are violated"}
_FAMILIES |= {"reserve": "A peak reserve is not held", "output": "Guaranteed output is not met"}
_FAMILIES |= {"at least 0": "Water is lacking for the levels"}


def violation_table(result: xr.Dataset, table: str = "missed") -> pd.DataFrame:
    """Return a table of violations. By the hour, its times are text, so that midnight is not read as a whole day."""
    rows = table_of(result, table)
    if rows.empty or not is_by_the_hour(result):
        return rows
    return rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d %H:%M") for name in ("start", "end")})


def _quantity(amount: float, unit: str) -> str:
    return energy_text(amount) if unit == "MWh" else f"{figure_text(amount)} {unit.replace('m/day', 'm a day')}"


def shown_violations(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a table of violations for a page, with each amount beside its unit."""
    worst = list(map(_quantity, rows["worst"], rows["worst_unit"]))
    totals = ["" if row.worst_unit in ("m", "m/day") else _quantity(row.amount, row.unit) for row in rows.itertuples()]
    shown = rows.drop(columns=["amount", "unit", "worst", "worst_unit", "reason"])
    shown = shown.assign(greatest_violation=worst, sum_over_the_time=totals, reason_for_the_limit=rows["reason"])
    return shown.loc[:, (shown != "").any()]


def is_reserve(rows: pd.DataFrame) -> pd.Series:
    return rows["limit"].str.endswith("peak reserve")


def _span(rows: pd.DataFrame) -> str:
    first, last = (
        time if isinstance(time, str) else day_text(time) for time in (rows["start"].min(), rows["end"].max())
    )
    if len(rows) > 1:  # A level is checked only at the ends of periods, so the length of its violation is not known.
        how_long = f"{len(rows)} times" if rows["worst_unit"].iloc[0] == "m" else _duration(rows)
        return f"{how_long} between {first} and {last}"
    return f"on {first}" if first == last else f"from {first} to {last}"


def _duration(rows: pd.DataFrame) -> str:
    """Return for how long any of these violations lasts. A time that several of them cover counts once."""
    is_timed = isinstance(rows["end"].iloc[0], str)
    spans = pd.DataFrame({name: pd.to_datetime(rows[name]) for name in ("start", "end")}).sort_values("start")
    ends = (spans["end"] + pd.Timedelta(days=0 if is_timed else 1)).cummax()
    length = (ends - spans["start"].clip(lower=ends.shift().fillna(spans["start"]))).sum()
    return f"for {length / pd.Timedelta(hours=1):,g} hours" if is_timed else f"on {counted(length.days, 'day')}"


def _sentence(rows: pd.DataFrame) -> str:
    """Return the sentence about the violations of one limit at one station."""
    row, reasons = rows.iloc[0], [reason for reason in dict.fromkeys(rows["reason"]) if reason]
    limit = row["limit"] if row["limit"] in _SENTENCES else row["limit"].replace("flow", "outflow")
    template = _SENTENCES[limit] if limit == row["limit"] else _SENTENCES[limit].replace("outflow", "flow")
    worst, total = _quantity(rows["worst"].max(), row["worst_unit"]), _quantity(rows["amount"].sum(), row["unit"])
    text = template.format(
        place="All stations" if row["station"] == "all stations" else row["station"], worst=worst, total=total
    )
    return f"{text}{f' ({joined(reasons)})' * bool(reasons)} {_span(rows)}."


def sentences_about(rows: pd.DataFrame) -> list[str]:
    """Return a sentence for each limit and station. The peak reserves of several stations share one."""
    if rows.empty:
        return []
    reserves = rows[is_reserve(rows)]
    are_several = reserves["station"].nunique() > 1
    single = rows[~is_reserve(rows)] if are_several else rows
    lines = [_sentence(group) for _, group in single.groupby(["limit", "station"], sort=False)]
    if are_several:
        order = (
            reserves.groupby("station", sort=False)["amount"].sum().sort_values(ascending=False, kind="stable").index
        )
        lines.append(
            f"The peak reserve is not held at {joined(order)}, {_span(reserves)}. Most is missing at {order[0]}: up to "
            f"{figure_text(reserves['worst'][reserves['station'] == order[0]].max())} MW."
        )
    return lines


def sentences_about_scenarios(rows: pd.DataFrame, count: int, noun: str) -> list[str]:
    """Return a sentence for each kind of limit that is violated in some of `count` scenarios, with its worst case."""
    if rows.empty:
        return []
    families = [
        next((text for word, text in _FAMILIES.items() if word in limit), "Outflow limits are violated")
        for limit in rows["limit"]
    ]
    lines = []
    for family, group in rows.groupby(pd.Series(families, rows.index), sort=False):
        worst, scenarios = group.loc[[group["amount"].idxmax()]], group["year"].nunique()
        where = f"{'The worst case is in' if scenarios > 1 else 'In'} {worst['year'].item()}"
        lines.append(f"{family} in {scenarios} of {counted(count, noun)}. {where}: {_sentence(worst)}")
    return lines


def violation_lines(result: xr.Dataset, table: str = "missed") -> list[str]:
    """Return the sentences about a table of violations, in a result of one scenario or of many."""
    rows = violation_table(result, table)
    if "year" in result.dims:
        return sentences_about_scenarios(rows, result.attrs["members_solved"], scenario_noun(result))
    return sentences_about(rows)
