"""modif.dat: what the study changes in the register, at once or by date."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.findings import listing
from cascade.newave.files import DeckFiles, Line
from cascade.newave.plant import Plant, month_number

_DATED_VOLUMES = ("VMAXT", "VMINT", "VMINP")
_DATED = ("VAZMINT", "VAZMAXT", "CFUGA", "CMONT", "TURBMAXT", "TURBMINT", *_DATED_VOLUMES)
_PLAIN = {
    "VAZMIN": "least_outflow_m3s",
    "PRODESP": "mw_per_m3s_m",
    "PERDHIDR": "head_loss",
    "TEIF": "forced_outage_percent",
    "IP": "planned_outage_percent",
}
_POLYNOMIALS = {"VOLCOTA": "level_polynomial", "COTAREA": "area_polynomial"}


def add_modifications(files: DeckFiles, plants: Mapping[int, Plant]) -> None:
    """Apply the deck's modifications to the `plants` that the study marks as modified."""
    lines_of: dict[int, list[Line]] = {}
    plant_lines: list[Line] | None = None
    for line in files.lines("modif.dat", headers=2):
        keyword, *fields = line.text.split()
        if keyword.upper() == "USINA":
            plant_lines = lines_of.setdefault(line.whole(fields[0] if fields else "", "a plant's code"), [])
        elif plant_lines is None:
            raise line.error("USINA and a plant's code")
        else:
            plant_lines.append(line)
    if lacking := [plant.name for code, plant in plants.items() if code not in lines_of]:
        raise InputError(
            f"{files.require('modif.dat')}: has nothing for {listing(lacking)}, which the list of plants marks as "
            "modified; is it cut short?"
        )
    for code, plant in plants.items():
        registered = copy(plant)
        # Dated per cents are of the useful storage as it has been changed, so they come last.
        for line in sorted(lines_of[code], key=lambda line: line.text.split()[0].upper() in _DATED):
            _apply(line, plant, registered)


def _apply(line: Line, plant: Plant, registered: Plant) -> None:
    keyword, *fields = line.text.upper().split()
    fields += [""] * 5

    def number(place: int) -> float:
        return line.real(fields[place], f"the numbers of {keyword}")

    def volume_hm3(place: int, of: Plant) -> float:
        if (unit := fields[place + 1].strip("'\"")) not in ("H", "%"):
            raise line.error("a volume with its unit, 'h' or '%'")
        return of.storage_at(number(place)) if unit == "%" else number(place)

    if keyword in _DATED:
        if fields[1] not in ("PRE", "POS"):  # the years before and after the study
            month = month_number(
                line.whole(fields[1], "a month and a year", least=1700), line.whole(fields[0], "a month", 1, 12)
            )
            plant.dated.setdefault(keyword, {})[month] = (
                volume_hm3(2, plant) if keyword in _DATED_VOLUMES else number(2)
            )
    elif keyword in _PLAIN:
        setattr(plant, _PLAIN[keyword], number(0))
    elif keyword in _POLYNOMIALS:
        setattr(plant, _POLYNOMIALS[keyword], np.array([number(place) for place in range(5)]))
    elif keyword == "VOLMIN":
        plant.least_hm3 = volume_hm3(0, registered)
    elif keyword == "VOLMAX":
        plant.most_hm3 = volume_hm3(0, registered)
    elif keyword == "NUMCNJ":
        plant.used_sets = line.whole(fields[0], "a number of sets", 0, 5)
    elif keyword == "NUMMAQ":
        plant.sets[line.whole(fields[1], "a set from 1 to 5", 1, 5) - 1].count = line.whole(
            fields[0], "a number of units"
        )
    elif keyword in ("POTEF", "POTEFE"):
        plant.sets[line.whole(fields[1], "a set from 1 to 5", 1, 5) - 1].capacity_mw = number(0)
    elif keyword == "COEFEVAP":
        plant.evaporation_mm[line.whole(fields[1], "a month", 1, 12) - 1] = number(0)
    elif fields[0]:
        plant.unknown_keywords.append(keyword)
    else:
        raise line.error("a keyword and its values")
