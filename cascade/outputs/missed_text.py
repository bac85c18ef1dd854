"""Missed limits in words."""

import pandas as pd

from cascade.outputs.page import counted, day_text, energy_text


def missed_lines(missed: pd.DataFrame) -> list[str]:
    """A sentence for each stretch. The peak reserve, which tends to be missed in many, gets one for each station."""
    if missed.empty:
        return []
    is_reserve = missed["limit"] == "peak reserve"
    lines = [_stretch_text(row) for _, row in missed[~is_reserve].iterrows()]
    for station, own in missed[is_reserve].groupby("station", sort=False):
        if len(own) == 1:
            lines.append(_stretch_text(own.iloc[0]))
            continue
        days = int(((own["end"] - own["start"]).dt.days + 1).sum())
        lines.append(
            f"{station} misses its peak reserve by up to {own['worst'].max():,.1f} MW, on {counted(days, 'day')} "
            f"between {day_text(own['start'].min())} and {day_text(own['end'].max())}."
        )
    return lines


def _stretch_text(row: pd.Series) -> str:
    if row["limit"] == "peak reserve":
        amount = f"up to {row['worst']:,.1f} MW"
    elif row["unit"] == "MWh":
        amount = energy_text(row["amount"])
    else:
        amount = f"{row['amount']:,.3f} {row['unit']}"
    reason = f" ({row['reason']})" if row["reason"] else ""
    return (
        f"{row['station']} misses its {row['limit']}{reason} by {amount} from "
        f"{day_text(row['start'])} to {day_text(row['end'])}."
    )
