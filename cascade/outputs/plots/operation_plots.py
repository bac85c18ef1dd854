"""Plots of how a river is run without foresight."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator, date2num
from matplotlib.figure import Figure

from cascade.core.arrays import Floats, Times
from cascade.inputs.periods import Horizon
from cascade.outputs.plots import style

_YEAR = 2000  # any with a leap day


def season_edges(result: xr.Dataset) -> Times:
    return Horizon(date(_YEAR, 1, 1), date(_YEAR, 12, 31), "month" if result.sizes["season"] == 12 else "dekad").edges


def calendar_axis(axes: Axes, *, is_narrow: bool) -> None:
    """Label the time axis with months and no year."""
    axes.xaxis.set_major_locator(MonthLocator(range(1, 13, 2 if is_narrow else 1)))
    axes.xaxis.set_major_formatter(DateFormatter("%b"))


def _round_outflows_m3s(outflow_m3s: Floats) -> Floats:
    """Round figures that give each colour about as much of the chart."""
    found = np.unique([float(f"{flow_m3s:.2g}") for flow_m3s in np.quantile(outflow_m3s, np.linspace(0.08, 0.92, 8))])
    return found if len(found) > 1 else np.array([found[0], 2 * found[0] + 1])


def drawn_chart(result: xr.Dataset, reservoir: str) -> Figure:
    drawn, edges = result.sel(reservoir=reservoir), season_edges(result)
    names = [f"A {spell} spell" for spell in drawn["spell"].values]
    figure, axes = style.panels(f"What to release from {reservoir}", names, 2.4, columns=3)
    steps_m3s = _round_outflows_m3s(drawn["drawn_outflow"].values)
    colours = colormaps["YlGnBu"](np.linspace(0.03, 0.75, len(steps_m3s) + 1))
    level_m, times = drawn["drawn_start_level"].values, date2num(edges)
    for panel, outflow_m3s, usual_m in zip(
        axes, drawn["drawn_outflow"].values, drawn["drawn_usual_level"].values, strict=True
    ):
        round_the_year = np.vstack([outflow_m3s, outflow_m3s[:1]]).T
        zones = panel.contourf(times, level_m, round_the_year, steps_m3s, colors=colours, extend="both")
        panel.contour(times, level_m, round_the_year, steps_m3s, colors=style.GREY, linewidths=0.5)
        panel.plot(times, [*usual_m, usual_m[0]], color=style.RED, linewidth=2, label="usual level", clip_on=False)
        panel.grid(False)
        calendar_axis(panel, is_narrow=True)
    axes[0].set_ylabel("level at the start (m)")
    figure.colorbar(zones, ax=axes, label="outflow (m³/s)", ticks=steps_m3s, format="{x:,g}", pad=0.01)
    return style.legend_below(figure)


def operators_chart(chart: pd.DataFrame, result: xr.Dataset) -> Figure:
    figure, axes = style.panels("The operator's chart", list(chart["station"].unique()))
    days = pd.date_range(f"{_YEAR}-01-01", f"{_YEAR}-12-31")
    for panel, (station, rows) in zip(axes, chart.groupby("station", sort=False), strict=True):
        for number, (zone, zone_rows) in enumerate(rows.groupby("zone", sort=False)):
            knots = pd.to_datetime(f"{_YEAR}-" + zone_rows["date"]).dt.day_of_year
            line_m = np.interp(days.day_of_year, knots, zone_rows["level_m"], period=len(days))
            colour = style.SERIES[number % len(style.SERIES)]
            panel.plot(days, line_m, color=colour, linewidth=2)
            place = len(days) * (2 * (number % 3) + 1) // 6
            label = _zone_label(str(zone), zone_rows)
            box = {"facecolor": "white", "edgecolor": colour, "pad": 2}
            panel.text(days[place], line_m[place], label, ha="center", va="bottom", size=9, bbox=box)
        low_m, high_m = result["min_level"].sel(station=station).min(), result["max_level"].sel(station=station).max()
        panel.axhspan(float(low_m), float(high_m), color=style.SKY, alpha=0.18, linewidth=0)
        panel.margins(x=0, y=0.12)
        panel.set_ylabel("m")
        calendar_axis(panel, is_narrow=len(axes) > 3)
    return figure


def _zone_label(name: str, rows: pd.DataFrame) -> str:
    for column, unit in (("output_mw", "MW"), ("outflow_m3s", "m³/s")):
        if rows[column].notna().any() and not name.endswith(unit):
            amounts = " to ".join(
                dict.fromkeys(f"{amount:,.6g}" for amount in (rows[column].min(), rows[column].max()))
            )
            return f"{name}: {amounts} {unit}"
    return name


def output_held(result: xr.Dataset, firm_mw: float) -> Figure:
    figure, (axes,) = style.panels("How often an output is reached", ["All stations"], 2.0)
    power_mw = result["power"].sum("station", skipna=False).values.ravel()
    power_mw = np.sort(power_mw[np.isfinite(power_mw)])[::-1]
    style.steps(axes, np.linspace(0, 100, len(power_mw) + 1), power_mw, color=style.BLUE, label="output")
    axes.plot(95, firm_mw, "o", color=style.RED, label=f"{firm_mw:,.0f} MW in 95 % of the periods")
    axes.set(xlabel="% of the periods", ylabel="MW", xlim=(0, 100), ylim=(0, None))
    return style.legend_below(figure)
