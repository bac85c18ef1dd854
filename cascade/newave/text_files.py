"""The deck's text files with fixed columns: the study, its plants, their withdrawals and their expansion."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cascade.core.errors import InputError
from cascade.newave.files import DeckFiles, Line
from cascade.newave.plant import Plant, month_number


@dataclass(frozen=True)
class Study:
    title: str
    first_month: int  # as `month_number` gives it
    first_flow_year: int
    gauges: int
    has_withdrawals: bool
    has_least_outflows: bool
    has_turbine_limits: bool
    has_greatest_outflows: bool
    starts_by_plant: bool


class Listed(NamedTuple):
    line: Line
    code: int
    name: str
    gauge: int
    downstream: int
    start_percent: float
    status: str  # EX exists, EE is being enlarged, NE is still to be built, NC is left out
    is_modified: bool
    last_flow_year: int


def read_study(files: DeckFiles) -> Study:
    lines = files.lines("dger.dat")

    def numbers(label: str, otherwise: int | None = None, least: int = 0, most: int = 9999) -> list[int]:
        line = next((line for line in lines if line.text.upper().startswith(label)), None)
        if line is None and otherwise is None:
            raise InputError(f'{lines[0].path}: has no line "{label}"; it is cut short, or of an unknown version')
        if line is None:
            return [otherwise or 0]
        first, *others = line.text[21:].split() or [""]
        return [
            line.whole(first, f"a number from {least} to {most}", least, most),
            *(int(other) for other in others[:1] if other.isdecimal()),
        ]

    history = numbers("ANO INICIAL HIST", least=1700, most=2200)
    return Study(
        title=lines[0].text.strip() if lines[0].number == 1 else "",
        first_month=month_number(
            numbers("ANO INICIO DO ESTUDO", least=1700)[0], numbers("MES INICIO DO ESTUDO", least=1, most=12)[0]
        ),
        first_flow_year=history[0],
        gauges=600 if history[1:] == [1] else 320,
        has_withdrawals=numbers("OUTROS USOS DA AGUA")[0] == 1,
        has_least_outflows=numbers("DESCONSIDERA VAZMIN", 0)[0] == 0,
        has_turbine_limits=numbers("REST. TURBINAMENTO", 0)[0] in (1, 2),
        has_greatest_outflows=numbers("REST. DEFL. MAXIMA", 1)[0] == 1,
        starts_by_plant=numbers("CALCULA VOL.INICIAL")[0] == 1,
    )


def read_listed(files: DeckFiles, study: Study) -> list[Listed]:
    listed: dict[int, Listed] = {}
    for line in files.lines("confhd.dat", headers=2):
        fields = line.text[18:].split()
        if len(fields) < 8 or fields[4] not in ("EX", "EE", "NE", "NC") or not line.text[6:18].strip():
            raise line.error("a plant's code, name, gauge, next plant, group, start, status, flag and years")
        code, name = line.whole(line.text[:5], "a plant's code", least=1), line.text[6:18].strip()
        if code in listed:
            raise line.error("each plant once")
        start_percent = line.real(fields[3], "the start in per cent")
        if not 0 <= start_percent <= 100:
            raise line.error("a start from 0 to 100 %")
        gauge = line.whole(fields[0], f"a gauge from 1 to {study.gauges}", 1, study.gauges)
        below = line.whole(fields[1], "the next plant's code")
        last_year = line.whole(fields[7], "the last year on record", least=study.first_flow_year)
        listed[code] = Listed(line, code, name, gauge, below, start_percent, fields[4], fields[5] != "0", last_year)
    if not listed:
        raise InputError(f"{files.require('confhd.dat')}: lists no plant")
    for listed_plant in listed.values():
        if listed_plant.downstream and listed_plant.downstream not in listed:
            raise InputError(
                f"{listed_plant.line.path}: line {listed_plant.line.number}: the next plant, "
                f"{listed_plant.downstream}, is not listed; is the file cut short?"
            )
    return list(listed.values())


def _up_to_end_mark(files: DeckFiles, name: str, headers: int) -> list[Line]:
    lines = files.lines(name, headers)
    if lines and lines[-1].text.strip() != "9999":
        raise InputError(f"{lines[0].path}: is cut short; its last line should be 9999")
    return lines[:-1]


def add_withdrawals(files: DeckFiles, plants: Mapping[int, Plant]) -> None:
    """Add the withdrawals to the plants. A plant may have several uses. The file gives withdrawn water as negative."""
    for line in _up_to_end_mark(files, "dsvagua.dat", headers=2):
        year, code = line.whole(line.text[:4], "a year", least=1700), line.whole(line.text[4:9], "a plant's code")
        for month in range(1, 13):
            flow_m3s = line.real(line.text[2 + 7 * month : 9 + 7 * month].strip() or "0", "twelve monthly flows")
            if code in plants:
                taken_m3s, number = plants[code].withdrawal_m3s, month_number(year, month)
                taken_m3s[number] = taken_m3s.get(number, 0) - flow_m3s


def add_expansion(files: DeckFiles, plants: Mapping[int, Plant], listed: list[Listed]) -> None:
    """Add the units that are still to be built.

    A new plant has the units of the register, and an enlargement adds further units.
    """
    status, code = {listed_plant.code: listed_plant.status for listed_plant in listed}, 0
    lines = _up_to_end_mark(files, "exph.dat", headers=3)
    for line in lines:
        if line.text.strip() == "9999":
            continue
        code = line.whole(line.text[:4], "a plant's code") if line.text[:4].strip() else code
        if code not in plants or status[code] == "EX":
            continue
        plant = plants[code]
        if line.text[18:25].strip():
            months = line.whole(line.text[25:33].strip() or "0", "the months of filling, in columns 32 and 33")
            plant.filled_by = _month_in(line, line.text[18:25]) + months
        if line.text[44:].strip():
            plant.entering_mw.append((_month_in(line, line.text[44:51]), _added_unit_mw(line, plant, status[code])))
    for code, plant in plants.items():
        if status[code] == "NE" and plant.filled_by is None:  # Without a filling, the lake comes with its first unit.
            plant.filled_by = min((month for month, _ in plant.entering_mw), default=month_number(9999, 12))
        if (
            status[code] == "NE"
            and (never_mw := plant.capacity_mw - sum(mw for _, mw in plant.entering_mw)) > 0.01 * plant.capacity_mw
        ):
            plant.entering_mw.append((month_number(9999, 12), never_mw))


def _added_unit_mw(line: Line, plant: Plant, status: str) -> float:
    """Return the size of a unit that enters. An enlargement also adds the unit to its set.

    The register has the size, so the column of MW is often blank or 0. It serves only where the line names no set.
    """
    given_mw = line.real(line.text[51:58].strip() or "0", "the unit's MW in columns 53 to 58")
    if status == "NE" and not line.text[62:65].strip() and given_mw:
        return given_mw
    only_set = "1" if plant.used_sets == 1 else ""
    number = line.whole(line.text[62:65].strip() or only_set, "the unit's set, from 1 to 5, in columns 64 and 65", 1, 5)
    if status == "EE":
        plant.sets[number - 1].count += 1
        plant.used_sets = max(plant.used_sets, number)
    return plant.sets[number - 1].capacity_mw


def _month_in(line: Line, text: str) -> int:
    if not (found := re.fullmatch(r"(0?[1-9]|1[0-2])/([0-9]{4})", text.strip())):
        raise line.error("a month such as 03/2024")
    return month_number(int(found[2]), int(found[1]))
