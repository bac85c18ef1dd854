"""Missed limits in words."""

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.hours import is_by_the_hour
from cascade.outputs.page import day_text, energy_text
from cascade.outputs.words.scenario_text import scenario_noun

#: How each limit is named where many years are summed up. Any other limit is an outflow limit.
_FAMILIES = {
    "level": "Level limits are",
    "rate": "Limits on how fast a level moves are",
    "reserve": "A peak reserve is",
}
_FAMILIES |= {"output": "Guaranteed output is", "at least 0": "The water balance is"}


def missed_table(result: xr.Dataset, table: str = "missed") -> pd.DataFrame:
    """Return a table of missed limits. By the hour, its times are text, so that midnight is not read as a whole day."""
    missed = table_of(result, table)
    if missed.empty or not is_by_the_hour(result):
        return missed
    return missed.assign(**{name: missed[name].dt.strftime("%Y-%m-%d %H:%M") for name in ("start", "end")})


def _time_text(time: object) -> str:
    return time if isinstance(time, str) else day_text(time)


def missed_years_lines(missed: pd.DataFrame, count: int, noun: str) -> list[str]:
    """Return a sentence for each kind of limit that is missed in some of `count` years, with its worst case."""
    if missed.empty:
        return []
    families = [
        next((text for word, text in _FAMILIES.items() if word in limit), "Outflow limits are")
        for limit in missed["limit"]
    ]
    lines = []
    for family, rows in missed.groupby(pd.Series(families, missed.index), sort=False):
        worst, years = rows.loc[rows["amount"].idxmax()], rows["year"].nunique()
        amount = f"{worst['amount']:,.{1 if worst['amount'] >= 1 else 3}f} {worst['unit']}"
        which = f"{'worst in ' * (years > 1)}{worst['year']}" + (f", by {amount}" if worst["unit"] == "m" else "")
        lines.append(f"{family} missed in {years} of {counted(count, noun)} ({which}): {_stretch_text(worst)}")
    return lines


def missed_lines(missed: pd.DataFrame) -> list[str]:
    """A sentence for each stretch. The peak reserve, which tends to be missed in many, gets one for each station."""
    if missed.empty:
        return []
    is_reserve = missed["limit"].str.endswith("peak reserve")
    lines = [_stretch_text(row) for _, row in missed[~is_reserve].iterrows()]
    for _, own in missed[is_reserve].groupby(["station", "limit"], sort=False):
        if len(own) == 1:
            lines.append(_stretch_text(own.iloc[0]))
            continue
        lengths = pd.to_datetime(own["end"]) - pd.to_datetime(own["start"])
        how_long = f"on {counted(int((lengths.dt.days + 1).sum()), 'day')}"
        if isinstance(own["end"].iloc[0], str):
            how_long = f"for {lengths.sum() / pd.Timedelta(hours=1):,g} hours"
        lines.append(
            f"{_subject(own.iloc[0])} by up to {own['worst'].max():,.1f} MW, {how_long} "
            f"between {_time_text(own['start'].min())} and {_time_text(own['end'].max())}."
        )
    return lines


def _subject(row: pd.Series) -> str:
    place, limit = row["station"], row["limit"]
    if limit.startswith("joint"):
        what = "least output" if limit == "joint output" else "peak reserve"
        return f"{'All stations' if place == 'all stations' else place} together miss their {what}"
    return (
        f"{place} exceeds its {limit}"
        if limit.startswith(("rate", "greatest change", "greatest flow"))
        else f"{place} misses its {limit}"
    )


def _stretch_text(row: pd.Series) -> str:
    if row["limit"].endswith("peak reserve"):
        amount = f"up to {row['worst']:,.1f} MW"
    elif row["limit"].endswith("change of outflow"):
        amount = f"up to {row['worst']:,.3f} m³/s"
    elif row["worst_unit"] == "m/day":
        amount = f"up to {row['worst']:,.3f} m a day"
    elif row["unit"] == "MWh":
        amount = energy_text(row["amount"])
    else:
        amount = f"{row['amount']:,.3f} {row['unit']}"
    reason = f" ({row['reason']})" if row["reason"] else ""
    return f"{_subject(row)}{reason} by {amount} from {_time_text(row['start'])} to {_time_text(row['end'])}."


def violation_lines(result: xr.Dataset, table: str = "missed") -> list[str]:
    """Return the sentences about a table of missed limits, in a result of one year or of many."""
    missed = missed_table(result, table)
    return (
        missed_years_lines(missed, result.attrs["members_solved"], scenario_noun(result))
        if "year" in result.dims
        else missed_lines(missed)
    )
