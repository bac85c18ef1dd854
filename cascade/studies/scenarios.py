"""The scenarios of a study, which are the same case under other inflows, and their plans without maintenance."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError, NoPlanError
from cascade.core.parallel import in_parallel
from cascade.core.progress import Progress
from cascade.core.results import Variables
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import parse_years
from cascade.interfaces import WaterPlanner
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.baseline import Baseline, River
from cascade.operation.case import TrainingData, looks_at_wetness
from cascade.operation.policy import Policy
from cascade.operation.recent_inflow import past_of
from cascade.operation.seasons import season_places
from cascade.river.case.detail import around_means, extra_inflow_m3s, moved_detail
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import with_losses_withdrawn
from cascade.river.case.river_case import ONLY_SCENARIOS, Detail, in_year
from cascade.river.solvers.water_plan import WaterPlan
from cascade.studies.forecasts import Tables, forecast_m3s, read_forecasts
from cascade.studies.price_scenarios import Prices

_KEPT_CELLS = 200_000  # stations × periods of the cost step, each of which takes about 600 bytes


@dataclass(frozen=True)
class Scenario:
    """One possible future for the horizon: an inflow, and its prices."""

    label: int | str
    year: int  # of the record. With a forecast, the record of this year continues it.
    scale: float
    forecast: Tables | None = None
    local_m3s: Floats | None = None  # on the case's own periods, instead of a record or a forecast
    prices: Prices | None = None  # instead of those of the case
    forecast_name: str = ""
    keeps_past: bool = False  # The scenario starts from today's wetness, and not from that of its year.

    def case_from(self, base: MaintainedRiver) -> MaintainedRiver:
        """Return the case with this inflow and these prices. It has no records, so it is small enough to send."""
        assert base.records is not None
        if self.local_m3s is not None:
            forcing = forcing_of(base.stations, base.horizon, Findings())
            inflow_m3s, forcing = with_losses_withdrawn(base.stations, self.local_m3s, forcing)
            detail = base.detail and replace(base.detail, extra_inflow_m3s=None)
            case = replace(base, inflow_m3s=inflow_m3s, forcing=forcing, horizon_notices=(), detail=detail)
        elif self.forecast:
            case = self._with_forecast(base, self.forecast)
        else:
            case = in_year(base, self.year, self.scale)
            case = replace(case, detail=self._detail(base, case))
            if looks_at_wetness(base, base.operation) and not self.keeps_past:
                case = replace(case, past=past_of(base, self.year, self.scale))
        if self.prices:
            found = Findings(notices=list(case.horizon_notices))
            case = self.prices.applied(case, self.year if self.prices.by_year else base.horizon.start.year, found)
            level = case.own_mean_price / base.own_mean_price
            case = replace(case, price_unit=base.mean_price, price_level=level, horizon_notices=tuple(found.notices))
        return replace(case, records=None, source=None, memory=None, operation=None, inflow_problems=())

    def _with_forecast(self, base: MaintainedRiver, forecast: Tables) -> MaintainedRiver:
        grid, findings = base.cost_horizon, Findings()
        fine_m3s = forecast_m3s(base, forecast, self.year, grid, findings)
        findings.raise_problems()
        case, detail = (
            in_year(base, base.horizon.start.year, self.scale, base.horizon.means(fine_m3s, grid)),
            base.detail,
        )
        if base.maintenance and base.settings.reads_tables_again:
            extra_m3s = self.scale * around_means(base.horizon, grid, fine_m3s)
            if np.abs(extra_m3s).max() > 1e-9 * np.abs(fine_m3s).max():
                detail = replace(detail or Detail(grid), extra_inflow_m3s=extra_m3s)
            elif detail:
                detail = replace(detail, extra_inflow_m3s=None)
        return replace(case, detail=detail, horizon_notices=(*findings.notices, *case.horizon_notices))

    def _detail(self, base: MaintainedRiver, case: MaintainedRiver) -> Detail | None:
        """Return the case's own fine prices, with this scenario's fine inflow."""
        if not (base.maintenance and base.settings.reads_tables_again):
            return None
        detail = moved_detail(base.detail, case.horizon) if base.detail else Detail(case.cost_horizon)
        extra_m3s = extra_inflow_m3s(case, detail.horizon, findings := Findings())
        findings.raise_problems()
        if extra_m3s is None and not base.detail:
            return None
        return replace(detail, extra_inflow_m3s=None if extra_m3s is None else self.scale * extra_m3s)


def futures_of(case: MaintainedRiver, notices: list[str]) -> list[Scenario]:
    """Return what the horizon may bring, as far as is known before it: the learning years, or else earlier years."""
    horizon, learned = case.horizon, case.operation
    if isinstance(learned, TrainingData | Policy):
        years, seasons, stations = learned.local_m3s.shape
        in_turn, places = learned.local_m3s.reshape(-1, stations).T, season_places(horizon.days, seasons).astype(int)
        places -= places[0] // seasons * seasons
        by_day = (in_turn[:, (places + number * seasons) % (years * seasons)] for number in range(years))
        return [
            Scenario(year, horizon.start.year, 1.0, local_m3s=horizon.period_means(local_m3s))
            for year, local_m3s in zip(learned.years, by_day, strict=True)
        ]
    assert case.records is not None
    tables = [series for series in case.records.inflow.series.values() if not series.is_constant]
    begins = max((series.starts[0].astype("M8[D]").item() for series in tables), default=horizon.start)
    earlier = [horizon.in_year(year) for year in range(max(begins.year, 1700), horizon.start.year)]
    found = [other.start.year for other in earlier if begins <= other.start and other.end < horizon.start]
    if not found:
        notices.append(
            "The record has no earlier year, so the dates are chosen with the horizon's own inflow, which makes them "
            "look better than they would be in a new year"
        )
    return [Scenario(year, year, 1.0, keeps_past=True) for year in found or [horizon.start.year]]


def years_of(years: Iterable[int] | str | None) -> list[int]:
    found = list(dict.fromkeys(parse_years(years) if isinstance(years, str) else map(int, years or ())))
    if wrong := [year for year in found if not 1700 <= year <= 2200]:
        raise InputError(f"years: {listing(wrong)} cannot be a year")
    if years is not None and not found:
        raise InputError("years: the list is empty, so there are no scenarios")
    return found


def scenarios_of(
    case: MaintainedRiver,
    years: Sequence[int],
    scales: Iterable[float] | None,
    forecasts: Any,
    prices: Sequence[Prices],
    notices: list[str],
) -> list[Scenario]:
    """Return a scenario for every combination of a forecast, a year, a scale and a price table."""
    named: dict[str, Any] = {"": None} if forecasts is None else read_forecasts(case, forecasts, bool(years), notices)
    factors = [1.0] if scales is None else list(dict.fromkeys(map(float, scales)))
    if not all(0 <= factor < 1e3 for factor in factors):
        raise InputError("scales: expected factors from 0 up, such as 0.8")
    count, (stations, periods) = (
        len(named) * len(years or [0]) * len(factors) * len(prices or [0]),
        case.inflow_m3s.shape,
    )
    sizes.refuse_above(count, sizes.MEMBERS, "scenarios")
    if count * stations * periods > sizes.MEMBER_STATION_PERIODS:
        raise InputError(
            f"{count:,} scenarios × {stations:,} stations × {periods:,} periods are more than the limit of "
            f"{sizes.MEMBER_STATION_PERIODS:,}. Solve at most {sizes.MEMBER_STATION_PERIODS // (stations * periods):,} "
            "scenarios at a time, or take a longer `step` or a shorter horizon"
        )
    if not count:
        raise InputError("the list of forecasts or of scales is empty, so there are no scenarios")
    scenarios, tables = [], list[Prices | None](prices) or [None]
    for name, year, factor, table in product(named, years or [case.horizon.start.year], factors, tables):
        label = " + ".join(filter(None, [name, str(year) if years else ""]))
        label = label if scales is None else f"{label} × {factor:.12g}".strip()
        label = ", ".join(filter(None, [label, table and table.name]))
        is_plain_year = years and label == str(year)
        scenarios.append(Scenario(year if is_plain_year else label, year, factor, named[name], None, table, name))
    return scenarios


def with_an_inflow(case: MaintainedRiver, scenarios: Sequence[Scenario]) -> MaintainedRiver:
    """Lend the first scenario's inflow to a case that has none, since the solvers take their scales from it."""
    if not case.inflow_problems:
        return case
    problems = []
    for scenario in scenarios:
        try:
            lender = scenario.case_from(case)
        except InputError as error:
            problems.append(f"{scenario.label}: {error.problems[0]}".removeprefix(": "))
            continue
        inflow_m3s = lender.inflow_m3s[:, lender.horizon.same_periods(case.horizon)]
        notices = tuple(notice for notice in case.horizon_notices if notice != ONLY_SCENARIOS)
        return replace(case, inflow_m3s=inflow_m3s, horizon_notices=notices)
    raise InputError(problems[:10])


def scenario_coordinates(scenarios: Sequence[Scenario]) -> Variables:
    """Return the coordinates by which scenarios can be selected."""
    columns: dict[str, tuple[list[Any], str]] = {
        "inflow_year": ([one.year for one in scenarios], "year of the record from which the inflow comes"),
        "scale": ([one.scale for one in scenarios], "factor on the inflow"),
        "forecast": ([one.forecast_name for one in scenarios], "name of the forecast, if any"),
        "prices": ([one.prices.name if one.prices else "" for one in scenarios], "name of the price table, if any"),
    }
    return {
        name: ("year", np.array(values), {"long_name": text} | ({} if isinstance(values[0], str) else {"units": "1"}))
        for name, (values, text) in columns.items()
    }


class Baselines(Sequence[Baseline]):
    """The plans without maintenance of those scenarios that have one. A scenario without a plan stops no other."""

    def __init__(
        self, scenarios: Sequence[Scenario], river_in: Callable[[Scenario], River], planner: WaterPlanner, keeps: bool
    ) -> None:
        """Begin without plans.

        With `keeps`, the first baselines stay in memory. The others are made again from their plans when needed.
        """
        self.scenarios, self.status = scenarios, ["solved"] * len(scenarios)
        self._river_in, self._planner, self._cells_left = river_in, planner, _KEPT_CELLS * keeps
        self._solved: list[Baseline | tuple[Scenario, WaterPlan, list[WaterPlan]]] = []

    def solve(
        self, threads: int | None, progress: Progress, also: Callable[[Baseline], Any] | None
    ) -> Iterator[tuple[Baseline, Any]]:
        """Plan every scenario, and yield each baseline with what the function `also` gives for it."""

        def work(scenario: Scenario) -> tuple[Baseline, Any] | str:
            try:
                river = self._river_in(scenario)
            except InputError as error:
                return f"no inflow: {error.problems[0]}"
            try:
                baseline = Baseline(river, self._planner, self._planner.baseline(river), scenario.label)
            except NoPlanError as error:
                return f"no plan: {error}"
            return baseline, also and also(baseline)

        for number, found in enumerate(in_parallel(work, self.scenarios, threads)):
            progress("Solving the scenarios", number + 1, len(self.scenarios))
            if isinstance(found, str):
                self.status[number] = found
                continue
            baseline, case = found[0], found[0].river.case
            self._cells_left -= len(case.stations) * len(case.cost_horizon.hours)
            is_kept = self._cells_left >= 0 or not self._solved
            self._solved.append(baseline if is_kept else (self.scenarios[number], baseline.plan, baseline.memory))
            yield found
        if not self._solved:
            if all(status.startswith("no inflow") for status in self.status):
                raise InputError(self.failures()[:10])
            raise NoPlanError("\n".join(self.failures()[:10]))

    def failures(self) -> list[str]:
        pairs = zip(self.scenarios, self.status, strict=True)
        return [f"{scenario.label}: {status}" for scenario, status in pairs if status != "solved"]

    def __len__(self) -> int:
        return len(self._solved)

    def __getitem__(self, number: int) -> Baseline:  # type: ignore[override]
        if isinstance(kept := self._solved[number], Baseline):
            return kept
        scenario, plan, memory = kept
        return Baseline(self._river_in(scenario), self._planner, plan, scenario.label, memory)
