"""The plans that the planner keeps under a name, to compare them and to come back to them."""

import itertools
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cascade.core.errors import InputError
from cascade.desk import edits
from cascade.desk.background import EXPECTED_ERRORS
from cascade.desk.evaluating import EvaluatedPlan
from cascade.desk.figures import figure_rows
from cascade.desk.journal import Journal
from cascade.desk.plans import Plan
from cascade.desk.settings import setting_texts
from cascade.version import __version__

_MOST_VARIANTS = 30


class Variants:
    def __init__(self, journal: Journal, evaluated: Callable[[Plan], EvaluatedPlan], digest: str) -> None:
        """`digest` stands for the case. A variant's figures are out of date if they were made for another."""
        self._journal, self._evaluated, self._made_for = journal, evaluated, f"{digest} {__version__}"

    def plan(self, name: str) -> Plan:
        if (plan := self._journal.variant(name)) is None:
            raise InputError(f'No variant is called "{name}".')
        return plan

    def _keep(self, name: str, plan: Plan) -> None:
        evaluated = self._evaluated(plan)
        supposed = setting_texts(plan.setting, evaluated.evaluator.case)
        facts = {"figures": figure_rows(evaluated), "supposed": supposed, "case": self._made_for}
        self._journal.keep(name, plan, json.dumps(facts))

    def _free_name(self, name: str) -> str:
        names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
        return next(one for one in names if self._journal.variant(one) is None)

    def keep_as_new(self, name: str, plan: Plan) -> str:
        """Keep a plan under this name, with a number if the name is taken. Return the name."""
        self._keep(name := self._free_name(name), plan)
        return name

    def change(self, edit: edits.Variant, plan: Plan) -> str:
        """Keep the plan as a variant, or forget or restore a variant. Return a message."""
        if edit.edit == "forget":
            self.plan(edit.name)
            self._journal.forget(edit.name)
            return f'The variant "{edit.name}" is put aside. "Restore" brings it back.'
        if len(self._journal.variants()) >= _MOST_VARIANTS:
            raise InputError(f"The desk holds at most {_MOST_VARIANTS} variants. Forget one first.")
        if edit.edit == "restore":
            if edit.name not in self._journal.forgotten():
                raise InputError(f'No forgotten variant is called "{edit.name}".')
            self._journal.restore(edit.name, name := self._free_name(edit.name))
            self.refresh()
            return f'The variant "{name}" is back.'
        if self._journal.variant(edit.name):
            raise InputError(f'A variant is called "{edit.name}" already. Choose another name.')
        self._keep(edit.name, plan)
        return f'The plan is kept as the variant "{edit.name}".'

    def refresh(self) -> None:
        """Evaluate the variants whose figures are out of date. One that no longer fits the case keeps its figures."""
        for variant in self.data()["variants"]:
            if variant["is_stale"]:
                with suppress(*EXPECTED_ERRORS):
                    self._keep(variant["name"], self.plan(variant["name"]))

    def data(self) -> dict[str, Any]:
        variants = [{"name": name, "supposed": []} | json.loads(facts) for name, facts in self._journal.variants()]
        variants = [variant | {"is_stale": variant["case"] != self._made_for} for variant in variants]
        return {"variants": variants, "forgotten": self._journal.forgotten()}
