"""Plots of what varies from year to year."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cascade.core.words import counted
from cascade.outputs.files.tables import heading
from cascade.outputs.plots import maps, style
from cascade.outputs.stations import names_of, plants_of
from cascade.outputs.words.scenario_text import scenario_noun


def window_probability(result: xr.Dataset) -> Figure:
    plants = plants_of(result)
    most = max(int(plants["window_probability"].any(("station", "time")).sum()), 1)
    is_spread = most > 12 and plants.sizes["station"] < 4
    counts = np.unique(np.linspace(1, 0.75 * most if is_spread else min(most, 3), 3).round().astype(int))
    subtitles = [f"At least {counted(count, 'unit')} can be spared" for count in counts]
    figure, axes = maps.map_panels("How often a window exists", subtitles, plants.sizes["station"])
    for panel, count in zip(axes, counts, strict=True):
        shares = 100 * plants["window_probability"].sel(units_out=count).where(plants["unit_count"] >= count).values
        mesh = maps.draw_map(
            panel, names_of(plants), result["edge"].values, shares, "Blues", Normalize(0, 100), maps.whole
        )
    maps.colour_bar(figure, mesh, axes, f"% of the {scenario_noun(result)}s")
    return figure


def trial_spread(trials: pd.DataFrame, column: str, noun: str) -> Figure:
    figure, (axes,) = style.panels(f"What the schedule costs in each {noun}", [f"Each dot is one {noun}"], 2.2)
    for number, (plan, rows) in enumerate(trials.groupby("plan", sort=False)):
        shares = 100 * (np.arange(len(rows)) + 0.5) / len(rows)
        axes.plot(
            shares, np.sort(rows[column])[::-1], marker="os^v"[number], markersize=4, label=plan, **style.look(number)
        )
    axes.set(xlabel=f"% of the {noun}s in which this cost is exceeded", ylabel=heading(column), xlim=(0, 100))
    return style.legend_below(figure)
