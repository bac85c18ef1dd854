"""The members of an ensemble: the same case under other inflows."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cascade.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import parse_years
from cascade.inputs.series import Series
from cascade.maintenance.case import MaintainedRiver
from cascade.river.case.inflow import Inflows
from cascade.river.case.river_case import Records, in_year


@dataclass(frozen=True)
class Member:
    label: int | str
    year: int
    scale: float
    inflow: Mapping[str, Series] | None = None  # a forecast, instead of the case's record

    def case_from(self, base: MaintainedRiver) -> MaintainedRiver:
        """Without the records, so that it is small enough to send to a worker. Prices stay those of the case."""
        assert base.records is not None
        own = replace(base, records=Records(Inflows(self.inflow, _natural(base)), None)) if self.inflow else base
        return replace(in_year(own, self.year, self.scale), records=None, source=None)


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
