"""What a study without foresight adds: the rule that was followed, and what foresight would have given."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.errors import NoPlanError
from cascade.core.results import Variables, add_notices, described, table_variables
from cascade.core.words import years_text
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation import plain_tree
from cascade.operation.baseline import Baseline, River
from cascade.operation.case import TrainingData
from cascade.operation.chart import Chart
from cascade.operation.operator import Operator
from cascade.operation.policy import Policy
from cascade.operation.reliability import reliability_rows
from cascade.operation.rule_planner import follow_on_true_river, is_pond
from cascade.operation.values.drawing import drawn_chart_variables
from cascade.operation.values.storing import policy_variables
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.operation import joint_shortfall_mw, operation_of, shortfall_mw
from cascade.river.results.dataset import BY_PERIOD
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.water_plan import WaterPlan
from cascade.studies.workers import Workers

_RUNS = ("power", "shortfall", "spill", "joint_shortfall")


def _best_with_foresight(river: River, options: SolverOptions, operated: WaterPlan) -> WaterPlan:
    net = river.network(river.case)
    best = plan_water(river.case, net, options)
    if operated.score.beats(best.score):  # The optimum is local.
        again = plan_water(river.case, net, options, operated.storage_hm3)
        best = again if again.score.beats(best.score) else best
    return best


class BesideForesight:
    """Collects each scenario's run without maintenance, as it was operated and with foresight."""

    def __init__(self, case: MaintainedRiver, options: SolverOptions, workers: Workers) -> None:
        self.case, self.options, self.workers, self.without_plan = case, options, workers, 0
        self.found: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def compare(self, baseline: Baseline) -> tuple[Baseline, WaterPlan | None]:
        """Return the baseline with its plan with foresight, if it has one. This may run in any thread."""
        with suppress(NoPlanError):
            return baseline, self.workers.plan(_best_with_foresight, baseline.river, self.options, baseline.plan)
        return baseline, None

    def add(self, compared: tuple[Baseline, WaterPlan | None]) -> None:
        baseline, best = compared
        if best is None:
            self.without_plan += 1
            return
        case, net = baseline.river.case, baseline.river.network(baseline.river.case)
        for name, plan in (("as operated", baseline.plan), ("with foresight", best)):
            run, score, found = operation_of(net, plan.storage_hm3), plan.score, self.found[name]
            spill_m3s = np.maximum(run.outflow_m3s - run.turbine_m3s, 0)
            arrays = (run.output_mw, shortfall_mw(case, run), spill_m3s, joint_shortfall_mw(case, run))
            for variable, values in zip(_RUNS, arrays, strict=True):
                found[variable].append(values[:, case.horizon.same_periods(self.case.horizon)])
            found["energy_mwh"].append(score.net_energy_mwh)
            found["water_left"].append(score.left_value * case.mean_price)
            found["revenue"].append((score.value - score.left_value) * case.mean_price)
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

    def added_to(self, result: xr.Dataset, operator: Operator, river: River | None) -> xr.Dataset:
        """Return the result with the comparison and the operator's variables. `river` is given for a single run."""
        runs = result if river else result.isel(year=(result["status"] == "solved").values)
        delivered = {name: runs[name].values.reshape(-1, *runs[name].shape[-2:]) for name in _RUNS if name in runs}
        variables = table_variables("knowledge", self._rows())
        variables |= table_variables("reliability", reliability_rows(self.case, delivered))
        follows, attributes = operator.follows, {"knowledge": "the past and the present period"}
        if isinstance(follows, Chart):
            variables |= table_variables("chart", follows.rows())
            variables |= _departures(river, follows) if river and follows.zones else {}
        elif isinstance(follows, Policy):
            learned = self.case.operation  # It has the true river's inflow, whereas the operator has that of its tree.
            assert isinstance(learned, TrainingData | Policy)
            variables |= policy_variables(operator.case, replace(follows, local_m3s=learned.local_m3s))
            variables |= drawn_chart_variables(operator.case, follows, operator.threads)
            attributes["learned_from"] = years_text(follows.years)
            if follows.outflow_m3s is not None:
                attributes["knowledge"] = "the level"
        if self.case.cost_horizon.is_by_the_hour:
            ponds = ", ".join(np.array(self.case.names)[is_pond(self.case)])
            period = "day" if self.case.horizon.finest == self.case.horizon else "period"
            notice = (
                f"The rule sets the last level of each {period}. The hours between are planned with the prices known"
            )
            add_notices(
                result, [notice + (f". So are the levels of the ponds, whatever the rule: {ponds}" * bool(ponds))]
            )
        add_notices(result, [plain_tree.NOTICE] if self.case.diversions else [])
        result = result.assign(variables).assign_attrs(attributes)
        if self.without_plan:
            where = f" in {self.without_plan} of the years, which the comparison leaves out" if self.found else ""
            add_notices(result, [f"Even with foresight no plan keeps the levels and the water balance{where}"])
        return result


def _departures(river: River, chart: Chart) -> Variables:
    case, net = river.for_a_rule, river.network(river.for_a_rule)
    if river.reroutes:
        tree, plain = plain_tree.tree_network(case, net)
        decide, columns = chart.decider(tree, plain), plain_tree.tree_columns(case)
        storage_hm3 = follow_on_true_river(river, case, net, decide, case.solver.tolerance).storage_hm3[
            :, : len(columns)
        ]
        ordered_hm3, order = storage_hm3[1:].copy(), chart.decider(tree, plain, as_ordered=True)
        ordered_hm3[:, columns] = [
            order(period, start_hm3[columns]) for period, start_hm3 in enumerate(storage_hm3[:-1])
        ]
    else:
        storage_hm3, ordered_hm3 = chart.run_and_orders(case, net)
    left = np.zeros(case.inflow_m3s.shape, int)
    left[net.reservoirs] = (np.abs(storage_hm3[1:] - ordered_hm3) > 1e-4 * net.stations["hm3_per_m"][net.reservoirs]).T
    left = left[:, case.horizon.periods_of(river.case.horizon)]
    long_name = "1 where a limit, or a lack of water, keeps the reservoir from doing as its chart says"
    return {"left_chart": described(BY_PERIOD, left, "1", long_name, "time: maximum")}
