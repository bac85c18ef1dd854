"""The one pipeline of every river study: scenarios, their plans without maintenance, dates, costs, and the result.

A single run is a study of one scenario, and a job list is a cycle of one plan year. Without foresight, a single run
chooses its dates for other years of the record, and only then meets the horizon's own inflow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import xarray as xr

from cascade.core.errors import InputError, NoPlanError
from cascade.core.progress import Progress, silent
from cascade.core.results import Variables, add_notices
from cascade.inputs.clock import with_step
from cascade.inputs.findings import Findings, listing
from cascade.interfaces import WaterPlanner
from cascade.maintenance.case.bookings import Row
from cascade.maintenance.case.cycle_case import Unit
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.cycles import JobProducer, a_years_in, in_plan_year
from cascade.maintenance.overhaul_years import choose_a_years
from cascade.maintenance.problem import problem_of
from cascade.maintenance.search.water_fits import fitted
from cascade.operation.baseline import Baseline, River
from cascade.operation.case import UNSCALED_LEARNING, looks_at_wetness
from cascade.operation.operator import Operator, operator_of
from cascade.operation.planners import Foresight, GivenLevels
from cascade.operation.rule_planner import ByRule
from cascade.river.case.detail import averaged_price_notices
from cascade.river.case.levels import Levels
from cascade.river.case.river_case import by_days_at_least
from cascade.river.case.schema import SolverOptions
from cascade.river.case.start_levels import implied_end_notices
from cascade.river.physics.network import network_of
from cascade.river.results.dataset import water_dataset
from cascade.river.results.end_levels import end_level_causes
from cascade.river.results.limit_costs import limit_cost_variables
from cascade.river.results.limit_prices import limit_price_variables
from cascade.river.results.reserve_cost import reserve_cost_attributes
from cascade.river.results.routes import without_nodes
from cascade.studies.first_run import compile_on_two_cores
from cascade.studies.plan_year import OURS, YOURS, PlanYear, plan_year
from cascade.studies.pricing import price_variables
from cascade.studies.results.delivered import delivered_without_jobs
from cascade.studies.results.one_scenario import one_scenario_dataset
from cascade.studies.results.years import Gathering
from cascade.studies.scenarios import Baselines, Scenario, futures_of
from cascade.studies.without_foresight import BesideForesight
from cascade.studies.workers import OnWorkers, Workers
from cascade.valuation.scenarios import MeanOverScenarios

_LOOKED_INTO = 3


@dataclass
class RiverStudy:
    case: MaintainedRiver
    options: SolverOptions
    progress: Progress = silent
    scenarios: Sequence[Scenario] = ()  # none for a single run, which has the case's own inflow
    levels: Levels | None = None
    start: Levels | None = None
    given: Sequence[Row] | None = None  # the planner's own schedule
    chooses_dates: bool = True
    time_limit_s: float | None = None
    reliability: float | None = None
    beside_foresight: bool = True
    workers: Workers = field(default_factory=Workers)
    notices: list[str] = field(default_factory=list)
    _gathering: Gathering | None = None  # of the first plan year's scenarios

    @cached_property
    def operator(self) -> Operator | None:
        threads = None if self.workers.cluster else self.workers.threads
        if not self.case.operation:
            return None
        return operator_of(by_days_at_least(self.case), self.case.operation, threads, self.progress)

    @cached_property
    def _planners(self) -> list[WaterPlanner]:
        """One for each plan year."""
        years = range(self.case.settings.cycle.years if self.case.maintenance and self.case.settings.cycle else 1)
        if not self.operator:
            return [GivenLevels(self.levels) if self.levels else Foresight(self.options, self.start) for _ in years]
        rivers = [self._river(self.case, year) for year in years]
        operators = [
            self.operator,
            *(self.operator.for_case(river.case) for river in rivers[1:]),
        ]
        method, tolerance = self.operator.method, self.options.tolerance
        return [ByRule(method, tolerance, None, *pair) for pair in zip(operators, rivers, strict=True)]

    def _river(self, case: MaintainedRiver, year: int) -> River:
        case, settings = in_plan_year(case, year), case.maintenance
        case = self.levels.with_forebays(case, self.notices) if self.levels else case
        if settings is None:
            return River(case)
        return River(case, settings.forced_outages, settings.objective == "energy", settings.what_if_count)

    def baseline(self, year: int = 0) -> Baseline:
        """Plan the water without maintenance, for the case's own inflow."""
        river, planner = self._river(self.case, year), self._planners[year]
        if planner.method == "refined":
            compile_on_two_cores(river.case)
        return Baseline(river, planner, planner.baseline(river, silent if year else self.progress))

    def _baselines(self, scenarios: Sequence[Scenario], year: int, beside: BesideForesight | None = None) -> Baselines:
        """Plan the water without maintenance in many scenarios."""
        planner, has_jobs = OnWorkers(self._planners[year], self.workers), self.case.maintenance is not None
        baselines = Baselines(scenarios, lambda one: self._river(one.case_from(self.case), year), planner, has_jobs)
        if not year:
            self._gathering = Gathering(self.case, baselines, is_shown=bool(self.scenarios))
        for baseline, compared in baselines.solve(
            self.workers.threads, self.progress, beside.compare if beside else None
        ):
            if beside:
                beside.add(compared)
            if self._gathering and not has_jobs:
                self._gathering.add_without_jobs(baseline)
        if year or not self.scenarios:  # Otherwise the result lists them.
            self.notices += [f"The dates are chosen without {line}" for line in baselines.failures()[:3]]
        return baselines

    def baselines(self, year: int = 0) -> Sequence[Baseline]:
        """Plan the water without maintenance in one plan year, for each of the study's scenarios."""
        return self._baselines(self.scenarios, year) if self.scenarios else [self.baseline(year)]

    def evaluator(self, baselines: Sequence[Baseline], year: int = 0) -> MeanOverScenarios:
        horizon, objective = (
            self.case.horizon.in_year(self.case.horizon.start.year + year),
            self.case.settings.objective,
        )
        observer = self._gathering.add if self._gathering and self._gathering.baselines is baselines else None
        return MeanOverScenarios(
            baselines,
            with_step(horizon, self.case.settings.slot_step),
            objective,
            self.reliability,
            self.workers.threads,
            self.progress,
            observer,
        )

    def chooser(self, evaluator: MeanOverScenarios, year: int = 0) -> MeanOverScenarios:
        """Return the evaluator for which dates are chosen. An operator cannot know the horizon's own inflow."""
        if self.scenarios or not (self.operator and self.chooses_dates):
            return evaluator
        try:
            return self.evaluator(self._baselines(futures_of(self.case, self.notices), year), year)
        except (InputError, NoPlanError) as error:
            raise type(error)(f"The dates are chosen for other years, but none of these can be run:\n{error}") from None

    def result(self) -> xr.Dataset:
        case, operator, method = self.case, self.operator, self._planners[0].method
        beside = BesideForesight(case, self.options, self.workers)
        compared = beside if operator and self.beside_foresight else None
        baselines = self._baselines(self.scenarios, 0, compared) if self.scenarios else [self.baseline()]
        if compared and not self.scenarios:
            compared.add(compared.compare(baselines[0]))
        years = self._plan_years(baselines) if case.maintenance else []
        if self.scenarios and self._gathering:
            result = self._gathering.dataset(method, years)
        elif years:
            result = one_scenario_dataset(years, method, self._gathering)
        else:
            result = water_dataset(baselines[0].river.case, delivered_without_jobs(baselines[0]), method)
        prices = price_variables(case, baselines, result, self.options, self.notices, self.progress)
        result = result.assign(prices | self._limit_costs(baselines[0]))
        if operator:
            recorded = [case.horizon.in_year(one.year) for one in self.scenarios if not one.forecast]
            self.notices += operator.notices(recorded if self.scenarios else [case.horizon])
            self.notices += self._wetness_notices(baselines)
            result = beside.added_to(result, operator, None if self.scenarios else baselines[0].river)
        elif not self.levels:
            self.notices += implied_end_notices(case) + self._end_level_causes(baselines)
            result.attrs |= {} if self.scenarios else self._reserve_cost(baselines[0], result)
        if years and baselines[0].can_replan and self.options.method != "refined" and not operator:
            self.notices.append(
                "Levels that are planned around outages always use the interior-point method, even with the method "
                "'dp-poa'"
            )
        if years and not (baselines[0].river.plans_around_jobs and case.settings.reads_tables_again):
            self.notices += averaged_price_notices(case)
        add_notices(result, self.notices)
        return without_nodes(result, case)

    def _limit_costs(self, baseline: Baseline) -> Variables:
        """Return what the limits cost, if the plan has foresight.

        Given levels and operating rules were made for the limits, so they cannot show a year without them.
        """
        if self.levels or self.operator or self.scenarios:
            return {}
        plan = baseline.plan if self.options.method == "refined" and not baseline.river.forced_outages else None
        prices = limit_price_variables(self.case, network_of(self.case), plan) if plan else {}
        return prices | limit_cost_variables(self.case, plan, self.options.tolerance, self.progress, self.notices)

    def _reserve_cost(self, baseline: Baseline, result: xr.Dataset) -> dict[str, float]:
        if not ("missed_limit" in result and any("reserve" in limit for limit in result["missed_limit"].values)):
            return {}
        river, units = baseline.river, baseline.river.units
        everywhere = np.ones((len(river.case.stations), len(units.grid.hours)), bool)
        holding = river.network(baseline.periods, units.without_jobs, everywhere)
        return reserve_cost_attributes(baseline.periods, holding, baseline.plan, self.options.tolerance)

    def _end_level_causes(self, baselines: Sequence[Baseline]) -> list[str]:
        """Return a sentence if the fixed end levels cause violations.

        Among many scenarios, only the first few with violations are examined.
        """
        for baseline in islice((one for one in baselines if any(one.plan.score.misses)), _LOOKED_INTO):
            periods = baseline.periods
            if causes := end_level_causes(periods, baseline.river.network(periods), baseline.plan):
                return [f"{causes[0]} (for example in {baseline.label})"] if self.scenarios else causes
        return []

    def _wetness_notices(self, baselines: Sequence[Baseline]) -> list[str]:
        if not looks_at_wetness(self.case, self.case.operation):
            return []
        notices = [f"A scale {UNSCALED_LEARNING}"] if any(one.scale != 1 for one in self.scenarios) else []
        if lacking := [baseline.label for baseline in baselines if baseline.river.case.past is None]:
            where = f" in {listing(lacking)}" if len(lacking) < len(baselines) else ""
            notices.append(
                f"The record has no inflow just before the horizon{where}, so the policy does not know how wet the "
                "river has been. It assumes that the recent weeks were as wet as the first period"
            )
        return notices

    def _plan_years(self, baselines: Sequence[Baseline]) -> list[PlanYear]:
        count, years, findings = len(self._planners), list[PlanYear](), Findings(notices=self.notices)
        seconds = self.time_limit_s or self.case.settings.time_limit_s
        for number in range(count):
            case = in_plan_year(self.case, number)
            try:
                if number:
                    self.progress("Placing each year", number, count)
                    baselines = self.baselines(number)
                chooser = self.chooser(evaluator := self.evaluator(baselines, number), number)
                if not number:
                    ours, yours = (JobProducer(case, a_years, findings) for a_years in self.a_years(chooser, seconds))
                problem, given = ours.problem(case) if self.chooses_dates else None, None
                if self.given is not None:
                    given = yours.given(fitted(yours.problem(case), evaluator, only_begun=True), self.given)
                each_s, is_single = seconds / min(count, 3), not self.scenarios
                year = plan_year(
                    evaluator, chooser, problem, given, each_s, self.progress, shows_windows_plan=is_single
                )
            except NoPlanError as error:
                raise NoPlanError(f"In the year from {case.horizon.start}: {error}" if count > 1 else error) from None
            years.append(year)
            ours.schedules.append(year.evaluations[OURS].schedule)
            yours.schedules.append(year.evaluations.get(YOURS, year.evaluations[OURS]).schedule)
        return years

    def a_years(self, chooser: MeanOverScenarios, seconds: float) -> list[dict[Unit, int]]:
        """Return the years of the A overhauls in our schedule and in the planner's."""
        if (cycle := self.case.settings.cycle) is None or not cycle.kinds:
            return [{}, {}]
        self.progress("Choosing ranks", 0, 1)
        previous, given = a_years_in(cycle.previous, self.case), a_years_in(self.given or (), self.case)
        fixed = previous if self.chooses_dates else previous | given
        ours = choose_a_years(problem_of(self.case, []), chooser.windows, cycle, fixed, seconds / 4)
        return [ours, ours | given]
