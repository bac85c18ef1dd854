"""Read a deck's real plants, on one unbroken river."""

from dataclasses import dataclass
from pathlib import Path

from cascade.core.arrays import Ints
from cascade.core.errors import InputError
from cascade.newave import binary_files, text_files
from cascade.newave.files import DeckFiles
from cascade.newave.modifications import add_modifications
from cascade.newave.plant import Plant
from cascade.newave.tailwaters import add_tailwaters, tailwater_file
from cascade.newave.text_files import Listed, Study


@dataclass(frozen=True)
class Deck:
    files: DeckFiles
    study: Study
    plants: dict[int, Plant]  # by code
    left_out: list[str]  # the fictitious plants, and those that the study does not consider
    flows_m3s: Ints  # natural, on (month, gauge − 1)

    @property
    def months(self) -> range:
        """The months of the study's first year, as `month_number` gives them."""
        return range(self.study.first_month, self.study.first_month + 12)

    def natural_m3s(self, plant: Plant) -> Ints:
        return self.flows_m3s[:, plant.gauge - 1]


def read_deck(folder: Path) -> Deck:
    files = DeckFiles(folder)
    study = text_files.read_study(files)
    listed, register = text_files.read_listed(files, study), binary_files.read_register(files)
    real = [plant for plant in listed if _is_real(plant)]
    plants = {}
    for entry in real:  # the study's own list wins over the register
        plant = binary_files.registered_plant(
            files, register, entry.code, entry.name, entry.gauge, _next_real(entry, listed)
        )
        plant.start_percent, plants[entry.code] = entry.start_percent, plant
    if not plants:
        raise InputError(f"{files.require('confhd.dat')}: lists no real plant")
    if modified := {plant.code: plants[plant.code] for plant in real if plant.is_modified}:
        add_modifications(files, modified)
    if any(plant.status != "EX" for plant in real):
        text_files.add_expansion(files, plants, listed)
    for plant in plants.values():
        if not plant.is_built(study.first_month):
            plant.start_percent = 0.0
        if plant.is_reservoir and not plant.is_built(study.first_month + 11):
            plant.stores, plant.reference_hm3 = False, plant.least_hm3
        for month in range(study.first_month, study.first_month + 12):
            plant.evaporation_mm[month % 12] *= plant.is_built(month)
    if study.has_withdrawals:
        text_files.add_withdrawals(files, plants)
    if name := tailwater_file(files):
        add_tailwaters(files, name, plants)
    years = max(plant.last_flow_year for plant in real) - study.first_flow_year + 1
    flows_m3s = binary_files.read_flows(files, study.gauges, years)
    return Deck(files, study, plants, [plant.name for plant in listed if not _is_real(plant)], flows_m3s)


def _is_fictitious(plant: Listed) -> bool:
    return plant.name.upper().startswith("FICT")


def _is_real(plant: Listed) -> bool:
    return not _is_fictitious(plant) and plant.status != "NC"


def _next_real(plant: Listed, listed: list[Listed]) -> int:
    """Return the next real plant below.

    Where a river crosses into another region, the link belongs to the plant's fictitious twin, which has the same
    gauge.
    """
    by_code = {plant.code: plant for plant in listed}
    twins = [entry.downstream for entry in listed if _is_fictitious(entry) and entry.gauge == plant.gauge]
    code = plant.downstream or next(filter(None, twins), 0)
    for _ in listed:
        if code == 0 or _is_real(by_code[code]):
            return code
        same = [
            entry for entry in listed if _is_real(entry) and entry.gauge == by_code[code].gauge and entry is not plant
        ]
        code = same[0].code if same and _is_fictitious(by_code[code]) else by_code[code].downstream
    raise plant.line.error("a river that does not run in a circle")
