"""A case of fleet records: lifetimes, hourly output and costs, from which the components table is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.fleet.case import COST_COLUMNS, UNIT_COLUMNS
from cascade.fleet.lifetimes import Lifetimes
from cascade.fleet.load import cycles_of
from cascade.inputs.case import Case
from cascade.inputs.casefile.schema import Name, Schema, Share, check
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, listing, raise_some
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.records import Column, Record, read_records, records_of, repeated
from cascade.inputs.tables.reading import read_table
from cascade.inputs.tables.table import Table
from cascade.inputs.units import split_header

UnitName = tuple[str, str]


class RecordsKeys(Schema):
    format: int = 1
    kind: str
    name: str = ""
    note: str = ""
    lifetimes: Any
    covariates: list[Name] = Field(default_factory=list)
    time_varying: list[Name] = Field(default_factory=list)
    by_plant: bool = False
    units: Any = None
    production: Any = None
    idle_below: Share = 0.01
    costs: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class RecordsCase(Case):
    lifetimes: Mapping[str, Lifetimes]  # by component
    time_varying: tuple[str, ...]
    units: tuple[UnitName, ...]
    cycles: Mapping[UnitName, Floats]  # of the units that have production records
    costs: Mapping[tuple[str, str], Mapping[str, float]]  # by plant, "" for all, and component

    kind = "fleet-records"


def read_case(raw: Section, findings: Findings) -> RecordsCase | None:
    keys = check(RecordsKeys, raw, findings)
    if keys is None:
        return None
    lifetimes: dict[str, Lifetimes] = {}
    capacities: dict[UnitName, float] = {}
    cycles: dict[UnitName, Floats] = {}
    costs: dict[tuple[str, str], Mapping[str, float]] = {}
    if unknown := set(keys.time_varying) - set(keys.covariates):
        findings.problems.append(f"{raw.place('time_varying')}: {listing(unknown)} must also be in `covariates`")
    with findings.collecting():
        lifetimes = _read_lifetimes(keys, raw.place("lifetimes"), findings)
    with findings.collecting():
        if keys.units is not None:
            records = read_records(keys.units, raw.place("units"), UNIT_COLUMNS, findings, ignored=["in_service_since"])
            findings.problems += repeated(records, "plant", "unit")
            capacities = {(record["plant"], record["unit"]): record["capacity_mw"] for record in records}
        if keys.production is not None:
            cycles = _read_production(keys, raw.place("production"), capacities, findings)
            needed = {plant for lives in lifetimes.values() for plant in lives.plants} | {
                plant for plant, _ in capacities
            }
            if lacking := sorted(
                plant or "lifetimes without a plant" for plant in needed - {plant for plant, _ in cycles}
            ):
                raise InputError(
                    f"{raw.place('production')}: no unit has records at {listing(lacking)}, so its load is unknown"
                )
    if keys.costs is not None:
        with findings.collecting():
            columns = [Column("plant", optional=True), Column("component"), *COST_COLUMNS]
            records = read_records(keys.costs, raw.place("costs"), columns, findings)
            findings.problems += repeated(records, "plant", "component")
            costs = {
                (r["plant"] or "", r["component"]): {column.name: r[column.name] for column in COST_COLUMNS}
                for r in records
            }
    return RecordsCase(lifetimes, tuple(map(str, keys.time_varying)), tuple(capacities), cycles, costs)


def _age_columns(table: Table) -> list[Column]:
    if table.find("installed") is not None:
        return [Column("installed", "date"), Column("ended", "date"), Column("observed_from", "date", optional=True)]
    for name, index in (("age", table.require("age")), ("entry", table.find("entry"))):
        if index is not None and not (
            split_header(table.headers[index])[1] or table.source.keys.unit or name in table.source.keys.units
        ):
            raise InputError(
                f'{table.label}: column "{table.headers[index]}" has no unit; head it like '
                f'"{name}_years", or give `unit`'
            )
    return [Column("age", "number", quantity="age"), Column("entry", "number", optional=True, least=0, quantity="age")]


def _ages_h(record: Record) -> tuple[float, float]:
    if "age" in record.values:
        return record["entry"] or 0.0, record["age"]
    watched = max(record["observed_from"] or record["installed"], record["installed"])
    return 24.0 * (watched - record["installed"]).days, 24.0 * (record["ended"] - record["installed"]).days


def _read_lifetimes(keys: RecordsKeys, place: str, findings: Findings) -> dict[str, Lifetimes]:
    headers = ["age", "entry", "failed", "installed", "ended", "component", *keys.covariates]
    table = read_table(keys.lifetimes, place, headers, is_list=True)
    names = [Column(name, optional=not (name == "plant" and keys.by_plant)) for name in ("component", "plant", "unit")]
    columns = [
        *_age_columns(table),
        Column("failed", "flag", least=0, most=1),
        *names,
        *(Column(name, "flag") for name in keys.covariates),
    ]
    records = records_of(table, columns, findings, most_rows=10**6)
    raise_some(f"{r.place}: `failed` is 0 or 1, not {r['failed']:g}" for r in records if r["failed"] % 1)
    raise_some(
        f"{r.place}: the lifetime ends at {end:g} h, not after it begins at {entry:g} h"
        for r in records
        for entry, end in [_ages_h(r)]
        if end <= entry
    )
    lifetimes = {}
    for component in dict.fromkeys(record["component"] for record in records):
        its_records = [record for record in records if record["component"] == component]
        with findings.collecting(f"{table.label}: {component}" if component else table.label):
            lifetimes[component or "component"] = _lifetimes_of(its_records, keys)
    return lifetimes


def _lifetimes_of(records: list[Record], keys: RecordsKeys) -> Lifetimes:
    failed = np.array([record["failed"] == 1 for record in records])
    plants = tuple(record["plant"] or "" for record in records)
    if not failed.any():
        raise InputError(f"has no failure among its {len(records)} lifetimes, so no hazard can be fitted")
    columns = {str(name): [record[name] for record in records] for name in keys.covariates}
    if keys.by_plant:
        if spared := set(plants) - set(np.array(plants)[failed]):
            raise InputError(
                f"has no failure at {listing(sorted(spared))}, so `by_plant` cannot give it a hazard of its own"
            )
        columns |= {f"plant {plant}": [float(name == plant) for name in plants] for plant in sorted(set(plants))[1:]}
    covariates = np.array(list(columns.values()), float).reshape(len(columns), len(records)).T
    for number, name in enumerate(columns):
        centred = covariates[:, : number + 1] - covariates[:, : number + 1].mean(axis=0)
        if np.ptp(covariates[:, number]) == 0 or np.linalg.matrix_rank(centred / centred.std(axis=0)) <= number:
            raise InputError(f'the covariate "{name}" is constant, or follows from the others; leave it out')
    entry_h, age_h = np.array([_ages_h(record) for record in records]).T
    return Lifetimes(
        entry_h, age_h, failed, covariates, tuple(columns), plants, tuple(record["unit"] or "" for record in records)
    )


def _read_production(
    keys: RecordsKeys, place: str, capacities: dict[UnitName, float], findings: Findings
) -> dict[UnitName, Floats]:
    if not capacities:
        raise InputError(f"{place}: needs the table `units`, with their capacities")
    named = {f"{plant}/{unit}": (plant, unit) for plant, unit in capacities}
    series = read_series(keys.production, place, [Wanted(name, "power", optional=True) for name in named], findings)
    if not series:
        raise InputError(f'{place}: has no column for any unit; head them like "{next(iter(named))}"')
    cycles = {}
    for name, unit_series in series.items():
        with findings.collecting():
            known = unit_series.only(~np.isnan(unit_series.values))
            if not len(known.values) or not isinstance(unit_series.step, int):
                raise InputError(f"{unit_series.label}: expected output by the hour")
            edges = np.arange(
                known.starts[0], known.ends[-1] + np.timedelta64(1, "s"), np.timedelta64(unit_series.step, "s")
            )
            output_mw = unit_series.means(edges, findings.notices)
            if output_mw.max() > 1.5 * capacities[named[name]]:
                raise InputError(
                    f"{unit_series.label}: reaches {output_mw.max():g} MW, far above the unit's capacity; check its "
                    "unit"
                )
            cycles[named[name]] = cycles_of(
                output_mw, np.full(len(output_mw), unit_series.step / 3600), capacities[named[name]], keys.idle_below
            )
            if not len(cycles[named[name]]):
                raise InputError(f"{unit_series.label}: the unit never runs")
    return cycles
