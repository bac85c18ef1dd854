"""Judge the desk's plans under one setting, through the functions that `cascade run --schedule` uses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from cascade.core.arrays import Ints
from cascade.desk.plans import JobDates, Plan
from cascade.ensemble.operated_study import operated_judge
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.choosing.water_fits import unmet_needs
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.evaluation import Judgement, judged
from cascade.maintenance.judging.water import Water, planned_water
from cascade.maintenance.judging.windows import Windows, planned_windows
from cascade.maintenance.problem.board import Board, board_of
from cascade.maintenance.problem.own_schedule import OwnSchedule, own_schedule
from cascade.operation.operator import Operator
from cascade.outputs.page import energy_text, money_text, with_currency
from cascade.scheduling.problem import SKIPPED
from cascade.studies.first_run import compile_on_two_cores


@dataclass(frozen=True)
class Verdict:
    own: OwnSchedule
    judgement: Judgement

    @cached_property
    def broken_rules(self) -> list[str]:
        return self.own.broken_rules + unmet_needs(self.own.board, self.own.schedule, self.judgement.delivered_parts)

    def figures(self) -> list[dict[str, Any]]:
        """The first is what is lost."""
        found, case = self.judgement.figures(), self.judgement.water.river.case
        keeps_water, has_prices = case.settings.objective != "energy", case.price_per_mwh is not None

        def amount_text(amount: float) -> str:
            return with_currency(money_text(amount), case.currency) if has_prices else energy_text(amount)

        unit = "" if has_prices else "_mwh"
        rows: list[tuple[str, str, Callable[[Any], str], bool]] = [
            (
                "lost_revenue" if has_prices else "lost_mwh",
                "Revenue lost" if has_prices else "Energy lost",
                amount_text,
                True,
            ),
            (
                "lost_revenue_if_water_kept" if has_prices else "lost_if_water_kept_mwh",
                "… if levels stay",
                amount_text,
                keeps_water,
            ),
            (f"lost_after_horizon{unit}", "Lost past the end", amount_text, True),
            (f"deferral_cost{unit}", "Deferrals", amount_text, True),
            ("shortfall_if_replanned_mwh" if keeps_water else "shortfall_mwh", "Shortfall", energy_text, True),
            ("shortfall_mwh", "… if levels stay", energy_text, keeps_water),
            ("reserve_missed_during_jobs_mwh", "Reserve missed", energy_text, True),
            ("outside_unit_days", "Unit-days outside", "{:,}".format, keeps_water),
            ("penalised_spill_hm3", "Penalised spill", "{:,.1f} hm³".format, case.settings.objective == "spill"),
            ("broken_rules", "Broken rules", str, True),
            ("energy_mwh", "Energy in all", energy_text, True),
        ]
        found |= {"broken_rules": len(self.broken_rules), "energy_mwh": self.judgement.replanned.plan.score.energy_mwh}
        return [
            {"key": key, "label": label, "value": found[key], "text": text(found[key])}
            for key, label, text, is_shown in rows
            if is_shown and key in found
        ]


@dataclass(frozen=True)
class Judge:
    case: MaintainedRiver
    water: Water
    judged: Callable[[Downtime], Judgement]

    @classmethod
    def of(cls, case: MaintainedRiver, operator: Operator | None) -> Self:
        """A policy is learned from other years, and so serves every setting."""
        if operator:
            return cls(case, *operated_judge(case, case.solver, Operator(case, operator.follows)))
        compile_on_two_cores(case)
        water = planned_water(case, case.solver)
        return cls(case, water, partial(judged, water))

    @cached_property
    def board(self) -> Board:
        return board_of(self.case)

    @cached_property
    def windows(self) -> Windows:
        return planned_windows(self.water)

    def laid_out(self, plan: Plan) -> OwnSchedule:
        return own_schedule(self.board, bookings_of(plan, self.board), [])

    def verdict(self, plan: Plan) -> Verdict:
        own = self.laid_out(plan)
        return Verdict(own, self.judged(own.board.downtime(own.schedule)))


def bookings_of(plan: Plan, board: Board) -> dict[int, Booking]:
    return {
        number: Booking(dates.start, dates.days or job.days_from(dates.start))
        for number, (dates, job) in enumerate(zip(plan.jobs, board.jobs, strict=True))
        if dates.start
    }


def dates_of(board: Board, schedule: Ints) -> tuple[JobDates, ...]:
    return tuple(
        JobDates() if slot == SKIPPED else JobDates(start=board.start_date(job, slot))
        for job, slot in enumerate(np.asarray(schedule).tolist())
    )
