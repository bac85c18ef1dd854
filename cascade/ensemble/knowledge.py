"""What a result of operation says beside the water: the rule that was followed, and what foresight would have given."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.results import add_notices, table_variables
from cascade.core.words import years_text
from cascade.ensemble.gathering import matching_periods
from cascade.ensemble.work import Outcome
from cascade.maintenance.judging.operated import period_network
from cascade.maintenance.judging.water import Water
from cascade.operation.chart import Chart
from cascade.operation.operator import Operator
from cascade.operation.reliability import reliability_rows
from cascade.operation.values.drawing import drawn_chart_variables
from cascade.operation.values.storing import policy_variables
from cascade.river.case import RiverCase
from cascade.river.physics.operation import joint_shortfall_mw, operation_of, shortfall_mw
from cascade.river.physics.score import score_of

_RUNS = ("power", "shortfall", "spill", "joint_shortfall")


def method_of(operator: Operator) -> str:
    follows = operator.follows
    if isinstance(follows, Chart):
        return "chart" if follows.zones else "no storage to steer"
    return "fitted water values" if follows.weights.shape[1] > 1 else "stochastic DP"


class Knowledge:
    """Collects the runs without maintenance, with and without foresight."""

    def __init__(self, case: RiverCase) -> None:
        self.case, self.without_plan = case, 0
        self.found: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def add(self, water: Water, outcome: Outcome) -> None:
        if "foresight_hm3" not in outcome:
            self.without_plan += 1
            return
        own, net = water.river.case, period_network(water.river)
        periods = matching_periods(self.case.horizon, own.horizon)
        for name, key in (("as operated", "storage_hm3"), ("with foresight", "foresight_hm3")):
            storage_hm3 = np.array(outcome[key], order="C")
            run, score, found = operation_of(net, storage_hm3), score_of(net, storage_hm3), self.found[name]
            spill_m3s = np.maximum(run.outflow_m3s - run.turbine_m3s, 0)
            arrays = (run.output_mw, shortfall_mw(own, run), spill_m3s, joint_shortfall_mw(own, run))
            for variable, values in zip(_RUNS, arrays, strict=True):
                found[variable].append(values[:, periods])
            found["energy_mwh"].append(score.energy_mwh)
            found["water_left"].append(score.left_value * own.mean_price)
            found["revenue"].append((score.value - score.left_value) * own.mean_price)
            found["outside_outflow_limits_hm3"].append(score.outside_hm3)

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for name, found in self.found.items():
            means = {key: float(np.mean(found[key])) for key in found if key not in _RUNS}
            if self.case.price_per_mwh is None:
                values = {"water_left_mwh": means["water_left"]}
            else:
                values = {"revenue": means["revenue"], "water_left": means["water_left"]}
            river = reliability_rows(self.case, {key: np.array(found[key]) for key in _RUNS})[-1]
            del river["station"]
            outside = {"outside_outflow_limits_hm3": means["outside_outflow_limits_hm3"]}
            rows.append({"plan": name, "energy_mwh": means["energy_mwh"]} | values | river | outside)
        return rows

    def added_to(self, result: xr.Dataset, operator: Operator, delivered: dict[str, Floats]) -> xr.Dataset:
        """`delivered` has the result's own variables, on (run, station or joint, period)."""
        variables = table_variables("knowledge", self._rows())
        variables |= table_variables("reliability", reliability_rows(self.case, delivered))
        follows, attributes = operator.follows, {"knowledge": "the past and the present period"}
        if isinstance(follows, Chart):
            variables |= table_variables("chart", follows.rows())
        else:
            variables |= policy_variables(self.case, follows) | drawn_chart_variables(
                self.case, follows, operator.threads
            )
            attributes["learned_from"] = years_text(follows.years)
            if follows.outflow_m3s is not None:
                attributes["knowledge"] = "the level"
        result = result.assign(variables).assign_attrs(attributes)
        if self.without_plan:
            where = f" in {self.without_plan} of the years, which the comparison leaves out" if self.found else ""
            add_notices(result, [f"Even with foresight no plan keeps the levels and the water balance{where}"])
        return result


def delivered_runs(result: xr.Dataset) -> dict[str, Floats]:
    runs = result.isel(year=(result["status"] == "solved").values) if "year" in result.dims else result
    return {name: runs[name].values.reshape(-1, *runs[name].shape[-2:]) for name in _RUNS if name in runs}
