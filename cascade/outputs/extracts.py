"""Single tables and figures of a result, for work in Python."""

import warnings
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from cascade.core import results
from cascade.core.arguments import public
from cascade.core.errors import InputError
from cascade.inputs.text import key_of
from cascade.outputs.hours import in_local_time
from cascade.outputs.river_tables import plan_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Every table that any kind of result can have.
TABLE_NAMES = """
annual availability balance best broken change chart comparison critical_period curve cycle error estimate file fit
fitted generator job knowledge leeway limit_cost link load missed neighbour optimum outside overridden overrun own
own_cycle own_missed plan rating regression reliability residual risk route saving schoenfeld set_aside stage survival
standing case_job trial violation week_price without_jobs
""".split()  # noqa: SIM905


@public
def table_of(result: xr.Dataset, name: str) -> pd.DataFrame:
    """Return one of a result's tables as a DataFrame.

    Args:
        result: A result of any kind.
        name: The table, such as "plan", "job" or "missed". A river's "plan" has one row for each station and period,
            with the levels at both ends of the period.

    Returns:
        The table. It is empty if this result has no such table. A name that no result has also gives a warning.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.optimize_levels(cascade.load_case("yalong/basic.toml"))
        >>> plan = cascade.table_of(result, "plan")
        >>> len(plan), plan.query("station == 'Ertan'")["end_level_m"].max().item()
        (252, 1200.0)
    """
    if name == "plan" and "level" in result:
        return plan_table(in_local_time(result))
    if name not in TABLE_NAMES and name not in result.dims:
        warnings.warn(f'No result has a table "{name}". The tables are: {", ".join(TABLE_NAMES)}.', stacklevel=3)
    return results.table_of(result, name)


@public
def plot(result: xr.Dataset, name: str) -> "Figure":
    """Return one of the report's plots as a matplotlib figure, to change or to save.

    Args:
        result: A result of any kind.
        name: The plot's name, such as "levels", "output" or "duration-curves". It is the name of its file in a result's
            folder.

    Returns:
        A new figure.

    Raises:
        InputError: If this result has no such plot. The message lists those that it has.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.optimize_levels(cascade.load_case("yalong/basic.toml"))
        >>> figure = cascade.plot(result, "levels")
        >>> [axes.get_title("left") for axes in figure.axes]
        ['Lianghekou', 'Jinping I', 'Ertan']
        >>> figure.savefig("levels.pdf")
    """
    from cascade.outputs.plots.style import drawn
    from cascade.outputs.writing import page_of

    plots = page_of(result).plots
    matching = [known for known in plots if key_of(known) == key_of(name)]
    matching = matching or [known for known in plots if key_of(known).startswith(key_of(name))]
    if len(matching) != 1:
        raise InputError(f'This result has no plot "{name}". Its plots are: {", ".join(plots)}')
    return drawn(plots[matching[0]])
