"""Errors in the words of the desk's forms, instead of the keys and files of a case."""

import re

from pydantic import ValidationError

#: The label that the page gives to each key or column.
LABELS = {
    "job": "Name",
    "after": "Comes after",
    "lag_days": "Days between",
    "working_days": "Working days",
    "start_between": "Starts between",
    "earliest": "Earliest day",
    "latest": "Latest day",
    "deferral_cost": "Cost of deferring",
    "capacity_share": "Share of capacity left",
    "max_level_m": "Highest level",
    "max_outflow_m3s": "Highest outflow",
    "may_run_on": "May end after the horizon",
    "overrun_chance": "Chance of overrun",
    "overrun_days": "Mean overrun",
    "size": "Teams",
    "travel_days": "Travel days",
    "days_off": "Days off",
    "crews": "Jobs at once",
    "max_starts_per_day": "Starts per day",
    "scales": "Inflow factor",
    "inflow_scale": "Inflow factor",
    "inflow_year": "Years of the record",
    "years": "Years of the record",
    "first": "From",
    "last": "To",
}
_PLACE = re.compile(r'^maintenance(?:\.\w+ (?:\d+|"[^"]*"))?: (?:jobs: (?:row \d+[:,] )?)?')
_COLUMN, _ADVICE_FOR_FILES = re.compile(r'^column "(\w+)"'), "; supply it, or ask for `fill`"
_KEY = re.compile(r'"[^"]*"|`(\w+)`|^(?:--)?([a-z_]+)(?=: )|\b([a-z]+(?:_[a-z0-9]+)+)\b(?![./])')


def label_of(key: str) -> str:
    return LABELS.get(key, key.replace("_", " ").capitalize())


def in_desk_words(message: str) -> str:
    """Return a message about a case as sentences about the form. Text in quotes is the user's, and stays as it is."""

    def labelled(found: re.Match[str]) -> str:
        in_ticks, at_start, in_text = found.groups()
        if in_ticks or in_text in LABELS:
            return f'"{label_of(in_ticks or in_text)}"'
        return label_of(at_start) if at_start else found[0]

    def sentence(line: str) -> str:
        line = _KEY.sub(labelled, _COLUMN.sub(r"\1", _PLACE.sub("", line)))
        starts_with_a_word = re.match(r"[a-z]+ ", line)  # The name of a file keeps its small letter.
        return (line[0].upper() + line[1:] if starts_with_a_word else line) + "." * (line[-1:] not in ".:?")

    return "\n".join(dict.fromkeys(map(sentence, message.replace(_ADVICE_FOR_FILES, "").splitlines())))


def problems_in(error: ValidationError) -> str:
    """Return what is wrong with a request, field by field."""
    lines = []
    for problem in error.errors():
        keys = [key for key in problem["loc"] if isinstance(key, str)]
        text = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        lines.append(f"{label_of(keys[-1]) if keys else 'The request'}: {text}.")
    return "\n".join(lines)
