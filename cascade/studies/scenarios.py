"""The scenarios of a study, which are the same case under other inflows, and their plans without maintenance."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cascade.core.arrays import Floats
from cascade.core.errors import InputError, NoPlanError
from cascade.core.parallel import in_parallel
from cascade.core.progress import Progress
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import parse_years
from cascade.inputs.series import Series
from cascade.interfaces import WaterPlanner
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.baseline import Baseline, River
from cascade.operation.case import Lesson
from cascade.operation.policy import Policy
from cascade.operation.seasons import season_places
from cascade.river.case.detail import extra_inflow_m3s, moved_detail
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import Inflows, with_losses_withdrawn
from cascade.river.case.river_case import Detail, Records, in_year
from cascade.river.solvers.water_plan import WaterPlan

_KEPT_CELLS = 200_000  # stations × periods of the cost step, each of which takes about 600 bytes


@dataclass(frozen=True)
class Scenario:
    """One possible inflow for the horizon."""

    label: int | str
    year: int
    scale: float
    inflow: Mapping[str, Series] | None = None  # a forecast, instead of the case's record
    local_m3s: Floats | None = None  # on the case's own periods, instead of either

    def case_from(self, base: MaintainedRiver) -> MaintainedRiver:
        """Return the case with this inflow and its own prices. It has no records, so it is small enough to send."""
        assert base.records is not None
        if self.local_m3s is not None:
            forcing = forcing_of(base.stations, base.horizon, Findings())
            inflow_m3s, forcing = with_losses_withdrawn(base.stations, self.local_m3s, forcing)
            detail = base.detail and replace(base.detail, extra_inflow_m3s=None)
            case = replace(base, inflow_m3s=inflow_m3s, forcing=forcing, horizon_notices=(), detail=detail)
        else:
            case = replace(base, records=Records(Inflows(self.inflow, _natural(base)), None)) if self.inflow else base
            case = in_year(case, self.year, self.scale)
            case = replace(case, detail=self._detail(base, case))
        return replace(case, records=None, source=None, operation=None)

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
    if isinstance(learned, Lesson | Policy):
        years, seasons, stations = learned.local_m3s.shape
        in_turn, places = learned.local_m3s.reshape(-1, stations).T, season_places(horizon.days, seasons).astype(int)
        places -= places[0] // seasons * seasons
        by_day = (in_turn[:, (places + number * seasons) % (years * seasons)] for number in range(years))
        return [
            Scenario(year, horizon.start.year, 1.0, local_m3s=horizon.period_means(local_m3s))
            for year, local_m3s in zip(learned.years, by_day, strict=True)
        ]
    assert case.records is not None
    begins = max(series.starts[0] for series in case.records.inflow.series.values()).astype("M8[D]").item()
    earlier = [horizon.in_year(year) for year in range(max(begins.year, 1700), horizon.start.year)]
    found = [other.start.year for other in earlier if begins <= other.start and other.end < horizon.start]
    if not found:
        notices.append(
            "The record has no earlier year, so the dates are chosen with the horizon's own inflow, which flatters them"
        )
    return [Scenario(year, year, 1.0) for year in found or [horizon.start.year]]


def _natural(case: MaintainedRiver) -> dict[str, str]:
    """Return the stations whose record has natural flows. Their forecasts are read as natural flows too."""
    assert case.records is not None
    return {name: kind for name, kind in case.records.inflow.holds.items() if kind == "natural"}


def _forecasts(
    case: MaintainedRiver, forecasts: Mapping[str, Any] | Iterable[Any], notices: list[str]
) -> Iterator[tuple[str, dict[str, Series]]]:
    if not isinstance(forecasts, Mapping):
        tables = [forecasts] if isinstance(forecasts, str | Path) else list(forecasts)
        names = [Path(table).stem if isinstance(table, str | Path) else "" for table in tables]
        distinct = "" not in names and len(set(names)) == len(names)
        forecasts = {
            name if distinct else f"{number} {name}".strip(): table
            for number, (name, table) in enumerate(zip(names, tables, strict=True), 1)
        }
    findings, dams = Findings(notices=notices), [station.name for station in case.stations if not station.source]
    wanted = [Wanted(name, "flow", len(dams) == 1) for name in dams]
    if _natural(case):
        notices.append("The forecasts are read as natural flows, like the case's own inflow")
    for name, table in forecasts.items():
        yield str(name), read_series(table, f"forecast {name}", wanted, findings, case.horizon.step_of_lone_row)
    findings.raise_problems()


def scenarios_of(
    case: MaintainedRiver,
    years: Iterable[int] | str | None,
    scales: Iterable[float] | None,
    forecasts: Any,
    notices: list[str],
) -> list[Scenario]:
    """Return a scenario for every year or forecast, at every scale."""
    if years is not None and forecasts is not None:
        raise InputError("give either years or forecasts")
    sources: list[tuple[int | str, int, Any]] = [("", case.horizon.start.year, None)]
    if forecasts is not None:
        sources = [(name, case.horizon.start.year, inflow) for name, inflow in _forecasts(case, forecasts, notices)]
    elif years is not None:
        sources = [
            (int(year), int(year), None)
            for year in dict.fromkeys(parse_years(years) if isinstance(years, str) else years)
        ]
        if wrong := [year for _, year, _ in sources if not 1700 <= year <= 2200]:
            raise InputError(f"years: {listing(wrong)} cannot be a year")
    factors = [1.0] if scales is None else list(dict.fromkeys(map(float, scales)))
    if not all(0 <= factor < 1e3 for factor in factors):
        raise InputError("scales: expected factors from 0 up, such as 0.8")
    sizes.refuse_above(len(sources) * len(factors), sizes.MEMBERS, "members")
    count, (stations, periods) = len(sources) * len(factors), case.inflow_m3s.shape
    if count * stations * periods > sizes.MEMBER_STATION_PERIODS:
        raise InputError(
            f"{count:,} scenarios × {stations:,} stations × {periods:,} periods are more than the limit of "
            f"{sizes.MEMBER_STATION_PERIODS:,}. Solve at most {sizes.MEMBER_STATION_PERIODS // (stations * periods):,} "
            "scenarios at a time, or take a longer `step` or a shorter horizon"
        )
    if not sources or not factors:
        raise InputError("the ensemble has no members")
    return [
        Scenario(label if scales is None else f"{label} × {factor:.12g}".strip(), year, factor, inflow)
        for label, year, inflow in sources
        for factor in factors
    ]


class Baselines(Sequence[Baseline]):
    """The plans without maintenance of those scenarios that have one. A scenario without a plan stops no other."""

    def __init__(
        self, scenarios: Sequence[Scenario], river_in: Callable[[Scenario], River], planner: WaterPlanner, keeps: bool
    ) -> None:
        """With `keeps`, the first baselines stay in memory. The others are made again from their plans when needed."""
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
            progress("Solving the years", number + 1, len(self.scenarios))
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
