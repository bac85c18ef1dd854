"""Plots of what varies from year to year."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cascade.core.words import counted
from cascade.outputs.files.tables import heading
from cascade.outputs.plots import maps, style
from cascade.outputs.plots.river_plots import names_of, plants_of
from cascade.outputs.words.scenario_text import FEWEST_FOR_A_MEDIAN, FEWEST_FOR_TENTHS, scenario_noun

QUANTILES = [0, 0.1, 0.5, 0.9, 1]


def window_probability(result: xr.Dataset) -> Figure:
    own = plants_of(result)
    most = max(int(own["window_probability"].any(("station", "time")).sum()), 1)
    is_spread = most > 12 and own.sizes["station"] < 4
    counts = np.unique(np.linspace(1, 0.75 * most if is_spread else min(most, 3), 3).round().astype(int))
    subtitles = [f"At least {counted(count, 'unit')} can be spared" for count in counts]
    figure, axes = maps.map_panels("How often a window exists", subtitles, own.sizes["station"])
    for panel, count in zip(axes, counts, strict=True):
        shares = 100 * own["window_probability"].sel(units_out=count).where(own["unit_count"] >= count).values
        mesh = maps.draw_map(
            panel, names_of(own), result["edge"].values, shares, "Blues", Normalize(0, 100), maps.whole
        )
    maps.colour_bar(figure, mesh, axes, f"% of the {scenario_noun(result)}s")
    return figure


def bands(noun: str, title: str, label: str, names: list[str], values: np.ndarray, edges: np.ndarray) -> Figure:
    """`values` is on (year, panel, edge or period)."""
    figure, axes = style.panels(title, names)
    quantiles = np.quantile(values, QUANTILES, axis=0)
    middle = "median" if len(values) >= FEWEST_FOR_A_MEDIAN else "mean"
    quantiles[2] = quantiles[2] if middle == "median" else values.mean(axis=0)
    stepped = values.shape[-1] < len(edges)
    if stepped:
        quantiles = np.concatenate([quantiles, quantiles[..., -1:]], axis=-1)
    for panel, own in zip(axes, quantiles.swapaxes(0, 1), strict=True):
        ranges = [(0, 4, style.PALE, f"all {noun}s"), (1, 3, style.SKY, f"8 {noun}s in 10")]
        for low, high, colour, name in ranges[: 1 + (len(values) >= FEWEST_FOR_TENTHS)]:
            panel.fill_between(
                edges, own[low], own[high], step="post" if stepped else None, color=colour, linewidth=0, label=name
            )
        panel.plot(edges, own[2], drawstyle="steps-post" if stepped else "default", color=style.INK, label=middle)
    return style.finish_panels(figure, axes, edges, label)


def trial_spread(trials: pd.DataFrame, column: str, noun: str) -> Figure:
    figure, (axes,) = style.panels("What the schedule risks", [f"Each dot is one {noun}"], 2.2)
    for number, (plan, own) in enumerate(trials.groupby("plan", sort=False)):
        shares = 100 * (np.arange(len(own)) + 0.5) / len(own)
        axes.plot(
            shares, np.sort(own[column])[::-1], marker="os^v"[number], markersize=4, label=plan, **style.look(number)
        )
    axes.set(xlabel=f"% of the {noun}s in which it is exceeded", ylabel=heading(column), xlim=(0, 100))
    return style.legend_below(figure)
