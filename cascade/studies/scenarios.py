"""The members of an ensemble: the same case under other inflows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import parse_years
from cascade.inputs.series import Series
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.case import Lesson
from cascade.operation.policy import Policy
from cascade.operation.seasons import season_places
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import Inflows, with_losses_withdrawn
from cascade.river.case.river_case import Records, in_year


@dataclass(frozen=True)
class Member:
    label: int | str
    year: int
    scale: float
    inflow: Mapping[str, Series] | None = None  # a forecast, instead of the case's record
    local_m3s: Floats | None = None  # on the case's own periods, instead of either

    def case_from(self, base: MaintainedRiver) -> MaintainedRiver:
        """Without the records, so that it is small enough to send to a worker. Prices stay those of the case."""
        assert base.records is not None
        if self.local_m3s is not None:
            forcing = forcing_of(base.stations, base.horizon, Findings())
            inflow_m3s, forcing = with_losses_withdrawn(base.stations, self.local_m3s, forcing)
            own = replace(base, inflow_m3s=inflow_m3s, forcing=forcing, horizon_notices=())
        else:
            own = replace(base, records=Records(Inflows(self.inflow, _natural(base)), None)) if self.inflow else base
            own = in_year(own, self.year, self.scale)
        return replace(own, records=None, source=None, operation=None)


def futures_of(case: MaintainedRiver, notices: list[str]) -> list[Member]:
    """What the horizon may bring, for all that is known before it: the learning years, or else the earlier ones."""
    horizon, learned = case.horizon, case.operation
    if isinstance(learned, Lesson | Policy):
        years, seasons, stations = learned.local_m3s.shape
        in_turn, places = learned.local_m3s.reshape(-1, stations).T, season_places(horizon.days, seasons).astype(int)
        places -= places[0] // seasons * seasons
        by_day = (in_turn[:, (places + number * seasons) % (years * seasons)] for number in range(years))
        return [
            Member(year, horizon.start.year, 1.0, local_m3s=horizon.period_means(local_m3s))
            for year, local_m3s in zip(learned.years, by_day, strict=True)
        ]
    assert case.records is not None
    begins = max(series.starts[0] for series in case.records.inflow.series.values()).astype("M8[D]").item()
    earlier = [horizon.in_year(year) for year in range(max(begins.year, 1700), horizon.start.year)]
    found = [own.start.year for own in earlier if begins <= own.start and own.end < horizon.start]
    if not found:
        notices.append(
            "The record has no earlier year, so the dates are chosen with the horizon's own inflow, which flatters them"
        )
    return [Member(year, year, 1.0) for year in found or [horizon.start.year]]


def _natural(case: MaintainedRiver) -> dict[str, str]:
    """Where the case has natural flows, so have its forecasts."""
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
    findings, wanted = Findings(notices=notices), [Wanted(name, "flow", len(case.names) == 1) for name in case.names]
    if _natural(case):
        notices.append("The forecasts are read as natural flows, like the case's own inflow")
    for name, table in forecasts.items():
        yield str(name), read_series(table, f"forecast {name}", wanted, findings, case.horizon.step)
    findings.raise_problems()


def members_of(
    case: MaintainedRiver,
    years: Iterable[int] | str | None,
    scales: Iterable[float] | None,
    forecasts: Any,
    notices: list[str],
) -> list[Member]:
    """Every year or forecast, at every scale."""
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
    if not sources or not factors:
        raise InputError("the ensemble has no members")
    return [
        Member(label if scales is None else f"{label} × {factor:.12g}".strip(), year, factor, inflow)
        for label, year, inflow in sources
        for factor in factors
    ]
