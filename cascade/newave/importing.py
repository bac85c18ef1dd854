"""Write a deck as a case."""

import os
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from cascade.core.arguments import public
from cascade.core.errors import InputError
from cascade.inputs.casefile.writing import toml_text
from cascade.inputs.records import index_of
from cascade.newave.deck import Deck, read_deck
from cascade.newave.dry_reaches import may_run_dry
from cascade.newave.omissions import Omissions
from cascade.newave.plant import Plant
from cascade.newave.stations import limit_keys, station_keys
from cascade.outputs.files.folder import write_new_files
from cascade.outputs.files.tables import csv_bytes
from cascade.public_types import PathLike
from cascade.studies.registry import load_case
from cascade.version import CASE_FORMAT


@public
def import_newave(
    deck: PathLike,
    folder: PathLike,
    *,
    year: int | None = None,
    plant: str | int | None = None,
) -> str:
    """Write the hydro plants of a NEWAVE deck as `case.toml` with its tables.

    Args:
        deck: The deck's folder.
        folder: For the case. Nothing in it is overwritten.
        year: The horizon is twelve months from the study's first month in this year; by default the last on record.
        plant: A name or a code, to take only that plant and those above it.

    Returns:
        What was done and what was left out, in words.

    Raises:
        InputError: Where the deck cannot be read, or the folder has other files of those names.
        OutputError: Where the folder cannot be written.

    Example:
        >>> text = cascade.import_newave("deck", "grande", plant="Funil Grande")
        >>> [station.name for station in cascade.load_case("grande/case.toml").stations]
        ['CAMARGOS', 'ITUTINGA', 'FUNIL-GRANDE']
    """
    read = read_deck(Path(deck))
    plants, horizon, omissions = _chosen(read, plant), _horizon(read, year), Omissions()
    codes, dry = {member.code for member in plants}, may_run_dry(read, plants)
    stations = [
        station_keys(read, member, member.downstream in codes, member.code in dry, omissions) for member in plants
    ]
    limits = [limit for member in plants for limit in limit_keys(read, member, omissions)]
    for member in plants:
        omissions.add_unused(read, member, [other for other in plants if other.downstream == member.code])
    left_out = "".join(f"- {line}\n" for line in omissions.lines(read, plant is None))
    keys = {
        "format": CASE_FORMAT,
        "name": (read.study.title or "NEWAVE deck") + ("" if plant is None else f", down to {plants[-1].name}"),
        "note": "From a NEWAVE deck; not-represented.md lists what it leaves out.",
        "stations": "stations.toml",
        "inflow": {"file": "natural-flows.csv", "holds": "natural"},
        "horizon": horizon,
        "limit": limits or None,
    }
    files = {
        "case.toml": toml_text(keys).encode(),
        "stations.toml": toml_text({"format": CASE_FORMAT, "station": stations}).encode(),
        "natural-flows.csv": _flows(read, plants),
        "plants.csv": _plant_table(read, plants),
        "not-represented.md": f"# Not represented, or simplified\n\n{left_out}".encode(),
    }
    _refuse_invalid(read, files)
    written = write_new_files(Path(folder), files)
    count, capacity_mw = sum(member.is_reservoir for member in plants), sum(member.capacity_mw for member in plants)
    return (
        f"{written[0]} has {len(plants)} stations, {count} of them reservoirs, with {capacity_mw:,.0f} MW, from "
        f"{horizon['start']} to {horizon['end']}.\nNot represented, or simplified:\n{left_out.rstrip()}"
    )


def _chosen(deck: Deck, plant: str | int | None) -> list[Plant]:
    """Return the chosen plants. Each comes after the plants above it."""
    every = list(deck.plants.values())
    if plant is None:
        lasts = [member for member in every if not member.downstream]
    elif str(plant).isdecimal() and int(plant) in deck.plants:
        lasts = [deck.plants[int(plant)]]
    else:
        lasts = [every[index_of(str(plant), [member.name for member in every], "plant")]]
    chosen: list[Plant] = []
    while lasts and len(chosen) <= len(every):
        chosen.append(last := lasts.pop())
        lasts += [member for member in every if member.downstream == last.code]
    if len(chosen) > len(every) or (plant is None and len(chosen) < len(every)):
        raise InputError(f"{deck.files.require('confhd.dat')}: its river runs in a circle")
    return chosen[::-1]


def _horizon(deck: Deck, year: int | None) -> dict[str, Any]:
    month, first = deck.study.first_month % 12 + 1, deck.study.first_flow_year
    last = first + (len(deck.flows_m3s) - month + 1) // 12 - 1
    year = last if year is None else year
    if not first <= year <= last:
        raise InputError(
            f"year: the deck has flows for twelve months from month {month} of {first} to {last}, not {year}"
        )
    return {"start": date(year, month, 1), "end": date(year + 1, month, 1) - timedelta(days=1), "step": "month"}


def _flows(deck: Deck, plants: list[Plant]) -> bytes:
    months = pd.date_range(date(deck.study.first_flow_year, 1, 1), periods=len(deck.flows_m3s), freq="MS")
    return csv_bytes(pd.DataFrame({"date": months} | {plant.name: deck.natural_m3s(plant) for plant in plants}))


def _plant_table(deck: Deck, plants: list[Plant]) -> bytes:
    rows = [
        {
            "station": plant.name,
            "code": plant.code,
            "gauge": plant.gauge,
            "capacity_mw": round(plant.capacity_mw, 3),
            "productivity_mw_per_m3s": round(plant.productivity(deck.months[0]), 4) + 0,
            "forced_outage_percent": plant.forced_outage_percent,
            "planned_outage_percent": plant.planned_outage_percent,
        }
        for plant in plants
    ]
    return csv_bytes(pd.DataFrame(rows))


def _refuse_invalid(deck: Deck, files: dict[str, bytes]) -> None:
    with tempfile.TemporaryDirectory() as trial:
        try:
            load_case(write_new_files(Path(trial), files)[0])
        except InputError as error:
            problems = [problem.replace(f"{trial}{os.sep}", "") for problem in error.problems]
            raise InputError([f"{deck.files.folder}: gives a case that is not valid:", *problems]) from None
