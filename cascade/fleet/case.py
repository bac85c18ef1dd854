"""A fleet case, and how it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from cascade.core.errors import InputError
from cascade.fleet.renewal import Component
from cascade.inputs import sizes
from cascade.inputs.case import Case
from cascade.inputs.casefile.schema import (
    CaseKeys,
    Count,
    Name,
    NonNegative,
    Positive,
    Power,
    Schema,
    check,
    check_each,
    check_part,
)
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon, HorizonKeys
from cascade.inputs.records import Column, index_of, read_records, repeated

UNIT_COLUMNS = [Column("plant"), Column("unit"), Column("capacity_mw", "number", least=1e-6, quantity="power")]
COST_COLUMNS = [Column(name, "number", least=0) for name in ("preventive_cost", "failure_cost", "amortisation_years")]


class Group(Schema):
    name: Name
    plants: list[Name]
    max_out: Count


class Limits(Schema):
    overhaul_weeks: Positive
    crews: Count | None = None
    max_out_per_plant: Count | None = None
    max_withdrawn_mw_per_year: Power | None = None
    max_spend_per_year: NonNegative | None = None


class FleetKeys(CaseKeys, Limits):
    units: Any
    components: Any
    load_factor: Positive = 1.0
    group: Any = None
    time_limit_s: Positive | None = None


@dataclass(frozen=True)
class Unit:
    plant: str
    name: str
    capacity_mw: float
    in_service_since: date


@dataclass(frozen=True, eq=False, repr=False)
class FleetCase(Case):
    horizon: Horizon
    units: tuple[Unit, ...]
    components: Mapping[str, tuple[Component, ...]]  # by plant
    load_factor: float
    limits: Limits
    groups: tuple[Group, ...]
    time_limit_s: float = field(compare=False)

    kind = "fleet"

    @property
    def overhaul_days(self) -> int:
        return max(round(self.limits.overhaul_weeks * 7), 1)


def read_case(raw: Section, findings: Findings) -> FleetCase | None:
    keys, dates = check(FleetKeys, raw, findings), check_part(HorizonKeys, raw, "horizon", findings)
    components: dict[str, tuple[Component, ...]] = {}
    units: list[Unit] = []
    if "components" in raw:
        with findings.collecting():
            components = _read_components(raw, findings)
    if "units" in raw:
        with findings.collecting():
            units = _read_units(raw, list(components), findings)
    plants, groups = list(components), []
    for group, section in check_each(Group, raw, "group", findings):
        with findings.collecting(section.place("plants")):
            known = [plants[index_of(plant, plants, "plant")] for plant in group.plants] if plants else []
            groups.append(group.model_copy(update={"plants": known}))
    if keys is None or dates is None or findings.problems:
        return None
    horizon = dates.horizon()
    if keys.overhaul_weeks * 7 > len(horizon.days):
        raise InputError(f"{raw.place('overhaul_weeks')}: an overhaul is longer than the horizon")
    sizes.refuse_above(len(units) * len(horizon.days), 3 * sizes.JOB_DAYS, f"{raw.origin}: units × days")
    limits = Limits(**{key: getattr(keys, key) for key in Limits.model_fields})
    seconds = keys.time_limit_s or max(45, 0.5 * len(units))
    used = {plant: parts for plant, parts in components.items() if any(unit.plant == plant for unit in units)}
    return FleetCase(horizon, tuple(units), used, keys.load_factor, limits, tuple(groups), seconds)


def _read_components(raw: Section, findings: Findings) -> dict[str, tuple[Component, ...]]:
    hazard = [
        Column("rate_per_hour", "number", least=1e-30, most=1),
        Column("growth_per_hour", "number", least=0, most=1),
    ]
    columns = [Column("plant"), Column("component"), *hazard, *COST_COLUMNS]
    records = read_records(raw["components"], raw.place("components"), columns, findings)
    findings.problems += repeated(records, "plant", "component")
    components: dict[str, tuple[Component, ...]] = {}
    for record in records:
        component = Component(record["component"], *(record[column.name] for column in hazard + COST_COLUMNS))
        components[record["plant"]] = (*components.get(record["plant"], ()), component)
        if component.worn_out_h(1) < 8760:
            findings.notices.append(f"{record.place}: the component would not last a year; are its rates per hour?")
    return components


def _read_units(raw: Section, plants: list[str], findings: Findings) -> list[Unit]:
    records = read_records(
        raw["units"], raw.place("units"), [*UNIT_COLUMNS, Column("in_service_since", "date")], findings
    )
    findings.problems += repeated(records, "plant", "unit")
    units = []
    for record in records if plants else ():
        with findings.collecting(record.place):
            plant = plants[index_of(record["plant"], plants, "plant (it has no components)")]
            units.append(Unit(plant, record["unit"], record["capacity_mw"], record["in_service_since"]))
    return units
