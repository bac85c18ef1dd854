"""The terms that a report explains, each below the section in which it first appears."""

import re

#: For each term: the words by which it is found, and its explanation.
_TERMS = {
    "Horizon": (r"horizon", "The time that the plan covers."),
    "Peak reserve": (r"peak reserve", "Capacity that a station must keep free beside its output, for peaks of demand."),
    "Guaranteed output": (r"guaranteed output", "The least output that a station must give at all times."),
    "Shortfall": (r"shortfall", "The energy by which the output falls below the guaranteed output."),
    "Window": (
        r"\bwindows?\b",
        "A time in which a unit can be spared. The other units can then give the planned output and hold any peak "
        "reserve.",
    ),
    "Unit-day": (r"unit-days?", "One unit for one day. Two units that are out for 10 days take 20 unit-days."),
    "Rank": (r"\brank\b", "The size of a job. A is a major overhaul, B is a medium one, and C is routine maintenance."),
    "Derated": (r"derat", "A derated unit stays in service, but gives only a part of its capacity."),
    "Deferred": (r"\bdefer", "A deferred job is left out of the year, at the cost that the case gives for that."),
    "Blackout": (r"blackout", "A time in which no job is allowed."),
    "Overrun": (r"overrun", "A job overruns if it takes longer than planned."),
    "Foresight": (r"foresight", "A plan with foresight knows the inflow of the whole horizon in advance."),
    "Policy": (
        r"\bpolicy\b",
        "An operating rule that is learned from the inflow record. It does not know later inflow.",
    ),
}


class Glossary:
    """Explains each term once."""

    def __init__(self) -> None:
        self._to_explain = dict(_TERMS)

    def new_in(self, *texts: str) -> dict[str, str]:
        """Return the terms that appear in these texts for the first time, and the new terms in their explanations."""
        found: dict[str, str] = {}
        text = " ".join(texts)
        while names := [name for name, (words, _) in self._to_explain.items() if re.search(words, text, re.IGNORECASE)]:
            found |= {name: self._to_explain.pop(name)[1] for name in names}
            text = " ".join(found.values())
        return found
