"""Maps of what an outage costs, by the time at which it takes place."""

import numpy as np
import xarray as xr
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.plots import maps, style
from cascade.outputs.stations import names_of, plants_of

_WEEKS_WITH_FIGURES = 28  # On a longer map the figures in the cells would run into each other.


def _scale(result: xr.Dataset, top: float, *, is_money: bool) -> tuple[float, str]:
    """Return the divisor that leaves at most three digits in a cell, and the label of the colour bar."""
    power = int(np.clip(np.log10(max(top, 1.0)) // 3, 0, 3))
    if not is_money:
        return 1000.0**power, f"Energy lost ({['MWh', 'GWh', 'TWh', 'PWh'][power]})"
    unit = " ".join(filter(None, [["", "thousand", "million", "billion"][power], result.attrs.get("currency")]))
    return 1000.0**power, f"Revenue lost ({unit})" if unit else "Revenue lost"


def _cell_text(value: float) -> str:
    return "" if abs(value) < 0.05 else f"{value:.1f}" if 0 < value < 9.95 else f"{value:.0f}"


def outage_prices(result: xr.Dataset) -> Figure:
    plants = plants_of(result).isel(units_out=slice(4))
    prices, is_money = plants["outage_price"].values, plants["outage_price"].attrs["units"] == "1"
    divisor, label = _scale(result, top := max(np.nanmax(prices), 1.0), is_money=is_money)
    subtitles = [f"{counted(count, 'unit')} out for the period" for count in plants["units_out"].values.tolist()]
    title = f"{'Revenue' if is_money else 'Energy'} lost by an outage, with the levels planned around it"
    figure, axes = maps.map_panels(title, subtitles, plants.sizes["station"])
    edges, norm = result["edge"].values, PowerNorm(0.6, 0, top / divisor)
    missed, limits = plants["outage_shortfall"], "guaranteed output"
    if "outage_reserve_shortfall" in plants:
        missed, limits = missed + plants["outage_reserve_shortfall"], "guaranteed output or the peak reserve"
    for panel, price, short in zip(axes, prices, missed.values, strict=True):
        mesh = maps.draw_map(panel, names_of(plants), edges, price / divisor, "Oranges", norm, _cell_text)
        maps.mark_cells(
            panel, edges, short > 0.1, 0.88, marker="^", color=style.INK, ms=3, label=f"{limits} is violated too"
        )
    maps.colour_bar(figure, mesh, axes, label)
    return style.legend_below(figure)


def week_prices(result: xr.Dataset) -> Figure:
    """Draw the price of each week without each unit. Units of a station that have the same prices share a row."""
    table, rows = table_of(result, "week_price"), dict[tuple[str, bytes], list[str]]()
    table["missed_mwh"] = table["shortfall_mwh"] + table.get("reserve_missed_mwh", 0)
    for (station, unit, name), weeks in table.groupby(["station", "unit", "unit_name"], sort=False):
        rows.setdefault((station, weeks[["cost", "missed_mwh"]].to_numpy().tobytes()), []).append(
            name or str(unit or "")
        )
    prices, missed_mwh = np.array([np.frombuffer(values).reshape(-1, 2) for _, values in rows]).transpose(2, 0, 1)
    names = [
        f"{station} {', '.join(units) if len(units) < 4 else f'{units[0]} and {len(units) - 1} more'}"
        for (station, _), units in rows.items()
    ]
    edges = np.append(weeks["start"].to_numpy(), weeks["end"].to_numpy()[-1] + ONE_DAY)
    top = np.fmax.reduce(prices, axis=None, initial=1.0)
    divisor, label = _scale(result, top / 2, is_money=True)
    figure, (axes,) = maps.map_panels("What a week without one unit costs", [""], len(names))
    has_room = len(edges) <= _WEEKS_WITH_FIGURES
    norm, text = PowerNorm(0.5, 0, top / divisor), _cell_text if has_room else lambda _: ""
    mesh = maps.draw_map(axes, names, edges, prices / divisor, "Oranges", norm, text)
    if not has_room:
        is_fit = (np.diff(edges) == 7 * ONE_DAY) & (missed_mwh <= 0.1) & np.isfinite(prices)
        least = np.where(is_fit, prices, np.inf).min(axis=1, keepdims=True)
        ring = {"marker": "o", "color": style.BLUE, "fillstyle": "none", "label": "the unit's cheapest whole week"}
        maps.mark_cells(axes, edges, is_fit & (prices <= least + 1e-4 * top), 0.5, **ring)
    marks = {"marker": "^", "color": style.INK, "ms": 3, "label": "a limit on output or reserve is violated too"}
    maps.mark_cells(axes, edges, missed_mwh > 0.1, 0.88, **marks)
    maps.colour_bar(figure, mesh, [axes], label)
    return style.legend_below(figure)
