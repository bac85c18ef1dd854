"""What a case made from a deck leaves out or simplifies."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cascade.newave.deck import Deck
from cascade.newave.plant import Plant

_TEXTS = {
    "diversion": "Diversion channels are not modelled; the deck's artificial gauges have them built in, at their "
    "usual flows",
    "artificial gauge": "Local inflow is negative in most months, so the gauge has a diversion built in. It is "
    "not modelled a second time",
    "limits on storage": "VMAXT and VMINT hold at both ends of each month, whereas NEWAVE applies them at its end. "
    "Where the water cannot reach VMINT, the plan fills as fast as it can and lists the missed level",
    "switched off": "These limits are left out, because dger.dat switches them off",
    "limit beyond the storage": "A limit lies outside the reservoir's least and greatest storage, and is taken at "
    "the nearer of them",
    "dry reach": "The river can run dry, so negative inflow, and evaporation where there is no storage, count as "
    "withdrawals that may go short",
    "TURBMAXT": "TURBMAXT becomes a cap on output, at the plant's productivity",
    "TURBMINT": "TURBMINT, the least turbine flow, is left out",
    "CFUGA": "CFUGA is left out; the tailwater comes from the plant's curves",
    "CMONT": "CMONT is left out at a reservoir, whose level the plan chooses",
    "VMINP": "VMINP, a storage that NEWAVE keeps at a cost, is left out",
    "unknown": "These keywords of the modifications are not read",
    "not yet built": "Units that enter later are in the case, under a cap on output until then; windows count "
    "them as spare",
    "filling": "A new reservoir regulates nothing until its filling ends. The water that fills its dead storage is "
    "left out",
    "no tailwater curve": "There is no tailwater curve, so the mean tailwater is used",
    "falling tailwater": "The tailwater polynomials fall with the flow or with the level below, and are held "
    "instead; by at most",
    "no plant below": "The plant below is not in the case, so the tailwater is that for one level of it",
}
_ALWAYS = [
    "Thermal plants, demand, interchange, electrical limits, least generation and the value of water after the "
    "horizon are left out. The case seeks the most energy, and ends each reservoir at its start level",
    "Outage rates (TEIF and IP) are left out, so all units are in service until you add maintenance; plants.csv "
    "has the rates",
    "Dated values are those of the study's first twelve months, and hold in any year",
    "Evaporation is that of the area at the mean level, where NEWAVE takes a tangent",
]


@dataclass
class Omissions:
    places: dict[str, list[str]] = field(default_factory=dict)

    def add(self, kind: str, plant: Plant, detail: str = "") -> None:
        self.places.setdefault(kind, []).append(f"{plant.name} ({detail})" if detail else plant.name)

    def add_unused(self, deck: Deck, plant: Plant, above: Sequence[Plant]) -> None:
        """Note what the deck says of a plant that no key of the case can express."""
        if plant.diverts_to:
            target = deck.plants.get(plant.diverts_to)
            self.add("diversion", plant, f"to {target.name}" if target else "")
        if (deck.natural_m3s(plant) < sum(deck.natural_m3s(upper) for upper in above)).mean() > 0.5:
            self.add("artificial gauge", plant)
        unused = {"TURBMINT": True, "VMINP": True, "CFUGA": bool(plant.tailwaters), "CMONT": plant.is_reservoir}
        for keyword, applies in unused.items():
            if applies and any(plant.in_month(keyword, month, 0) for month in deck.months):
                self.add(keyword, plant)
        if plant.unknown_keywords:
            self.add("unknown", plant, ", ".join(dict.fromkeys(plant.unknown_keywords)))
        study = deck.study
        switches = {"VAZMAXT": study.has_greatest_outflows, "TURBMAXT": study.has_turbine_limits}
        off = [keyword for keyword, is_on in switches.items() if not is_on and keyword in plant.dated]
        off += ["VAZMIN"] * (not study.has_least_outflows and bool(plant.least_outflow_m3s or "VAZMINT" in plant.dated))
        if off:
            self.add("switched off", plant, ", ".join(off))
        if not plant.is_built(deck.months[0]):
            self.add("filling", plant)

    def lines(self, deck: Deck, is_whole: bool) -> list[str]:
        places = {kind: ", ".join(dict.fromkeys(names)) for kind, names in self.places.items()}
        lines = [f"{text}: {places[kind]}" for kind, text in _TEXTS.items() if kind in places]
        if deck.left_out and is_whole:
            lines.append(
                "Plants that are fictitious, or that the study does not consider, are left out: "
                f"{', '.join(deck.left_out)}"
            )
        if not deck.study.starts_by_plant:
            lines.append("The study gives its start by region; the start levels here are those of the list of plants")
        if path := deck.files.find("polinjus.dat"):
            lines.append(f"{path.name} is not read; only the tailwater curves of a CSV file replace the register's")
        return [f"{line}." for line in [*lines, *_ALWAYS]]
