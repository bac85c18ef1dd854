"""The evaluators of the desk's settings, and what each what-if costs by itself."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from cascade.core.progress import Progress, silent
from cascade.desk.background import EXPECTED_ERRORS
from cascade.desk.case_copy import CaseCopy
from cascade.desk.evaluating import PlanEvaluator, mean_worth, plan_years
from cascade.desk.figures import cost_text
from cascade.desk.plans import Breakdown, Setting
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.baseline import Baseline
from cascade.operation.operator import Operator
from cascade.river.case.river_case import by_days_at_least
from cascade.studies.river import RiverStudy

_KEPT = 3


def _water_of(setting: Setting) -> Setting:
    """Return the part of a setting on which the plans without maintenance depend."""
    return setting.model_copy(update={"jobs": None, "rules": ()})


class Settings:
    """Settings that differ only in their jobs and rules share their plans without maintenance."""

    def __init__(self, copy: CaseCopy, progress: Progress) -> None:
        self.copy, self.progress, self._lock = copy, progress, threading.RLock()
        self._operator: Operator | None = None
        self._baselines: OrderedDict[object, list[Sequence[Baseline]]] = OrderedDict()
        self._worths: dict[object, float] = {}
        self.evaluator = lru_cache(_KEPT)(self._new_evaluator)

    def study(self, setting: Setting) -> RiverStudy:
        """A policy is learned from other years, so it is learned once and serves every setting."""
        study = self.copy.study(setting)
        if self._operator:
            study.operator = self._operator.for_case(by_days_at_least(study.case))
        study.progress = self.progress
        self._operator, study.progress = self._operator or study.operator, silent
        return study

    def _baselines_of(self, setting: Setting, study: RiverStudy) -> list[Sequence[Baseline]]:
        with self._lock:
            key = _water_of(setting), study.case.cost_horizon.step
            found = self._baselines.pop(key, None) or [study.baselines(year) for year in range(plan_years(study.case))]
            self._baselines[key] = found
            while len(self._baselines) > _KEPT:
                self._baselines.popitem(last=False)
            return found

    def _new_evaluator(self, setting: Setting) -> PlanEvaluator:
        study = self.study(setting)
        return PlanEvaluator(study, self._baselines_of(setting, study))

    def _worth(self, setting: Setting, case: MaintainedRiver) -> float:
        """Return the yield without maintenance. `case` is that of the plan on the desk, and gives the cost step."""
        if (key := (_water_of(setting), case.cost_horizon.step)) not in self._worths:
            study = self.study(setting)
            kept = self._baselines.get(key)
            self._worths[key] = mean_worth(kept or [study.baselines(year) for year in range(plan_years(study.case))])
        return self._worths[key]

    def what_ifs(self, setting: Setting) -> list[dict[str, Any]]:
        """Return each what-if in words, with its own effect and with the edit that removes it."""
        case, found, intact = self.evaluator(setting).case, [], setting.changed(events=())
        if text := inflow_text(setting):
            try:
                as_given = intact.changed(inflow_scale=None, inflow_year=None, years=None, scales=())
                change = self._worth(intact, case) - self._worth(as_given, case)
                effect = (
                    f"Without jobs, the river yields {cost_text(case, abs(change))} {'less' if change < 0 else 'more'}"
                )
                effect += f"{' in the mean' * self.copy.has_scenarios(setting)}. That is not part of the total cost."
            except EXPECTED_ERRORS:  # The case need not have an inflow of its own, or a plan for it.
                effect = ""
            found.append({"text": text, "effect": effect, "remove": {"edit": "inflow"}})
        for event in setting.events:
            cost = self._worth(intact, case) - self._worth(intact.changed(events=[event]), case)
            remove = {"edit": "remove", "event": event.model_dump(mode="json")}
            holds_reserve = case.has_reserves and case.settings.objective == "energy"
            effect = f"By itself, it costs {cost_text(case, cost)}"
            effect += ", with any peak reserve of its station held meanwhile." if holds_reserve else "."
            found.append({"text": breakdown_text(event, case), "effect": effect, "remove": remove})
        return found


def inflow_text(setting: Setting) -> str:
    years, scales = setting.years or setting.inflow_year, setting.scales or [setting.inflow_scale or 0]
    factors = f" × {', '.join(f'{scale:g}' for scale in scales)}" * any(scales)
    return f"Inflow{f' of {years}' * bool(years)}{factors}" if years or factors else ""


def breakdown_text(event: Breakdown, case: MaintainedRiver) -> str:
    unit, stations = event.unit or 1, {station.name: station for station in case.stations}
    names = stations[event.station].unit_names if event.station in stations else ()
    name = (names[unit - 1] if unit <= len(names) else "") or f"unit {unit}"
    return f"Breakdown of {event.station} {name}, {event.first} to {event.last}"


def setting_texts(setting: Setting, case: MaintainedRiver) -> list[str]:
    """Return a few words for each way in which a setting differs from the case."""
    texts = [inflow_text(setting), *(breakdown_text(event, case) for event in setting.events)]
    return list(
        filter(None, [*texts, "Changed jobs" * (setting.jobs is not None), "Changed rules" * bool(setting.rules)])
    )
