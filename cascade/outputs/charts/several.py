"""The charts of several plans of one river: of scenarios, or of the cases in a comparison."""

from collections.abc import Callable, Sequence

import numpy as np

from cascade.core.arrays import Floats, Times
from cascade.outputs.charts.colours import INK, PALE, SKY
from cascade.outputs.charts.spec import Chart, Look, Series, View, numbered_look
from cascade.outputs.words.scenario_text import FEWEST_FOR_A_MEDIAN, FEWEST_FOR_TENTHS

#: Turns values on (plan, edge or period) into the series of a view.
Drawing = Callable[[Floats], list[Series]]


def each_as_a_line(labels: Sequence[object]) -> Drawing:
    def lines(values: Floats) -> list[Series]:
        pairs = enumerate(zip(labels, values, strict=True))
        return [Series(str(label), row, numbered_look(number)) for number, (label, row) in pairs]

    return lines


def as_a_spread(noun: str, labels: Sequence[object]) -> Drawing:
    """Return how to draw scenarios.

    A few scenarios are drawn one by one. More are drawn as their range and their median.
    """

    def spread(values: Floats) -> list[Series]:
        lowest, low, median, high, highest = np.quantile(values, [0, 0.1, 0.5, 0.9, 1], axis=0)
        ranges = [Series(f"all {noun}s", highest, Look(PALE, "area"), low=lowest)]
        if len(values) >= FEWEST_FOR_TENTHS:
            ranges.append(Series(f"8 {noun}s in 10", high, Look(SKY, "area"), low=low))
        return [*ranges, Series("median", median, Look(INK))]

    return spread if len(labels) >= FEWEST_FOR_A_MEDIAN else each_as_a_line(labels)


def chart_of_plans(
    title: str, unit: str, names: Sequence[str], values: Floats, edges: Times, drawing: Drawing, step: str = ""
) -> Chart:
    """Return the chart of one quantity in several plans.

    `values` is on (plan, station, edge or period). Anything but a level is also summed over the stations.
    """
    views = {name: View(unit, drawing(values[:, number])) for number, name in enumerate(names)}
    is_level = unit == "m"
    of_all = views[names[0]] if len(names) == 1 else None if is_level else View(unit, drawing(values.sum(axis=1)))
    return Chart(title, edges, views, of_all, step, from_zero=not is_level)
