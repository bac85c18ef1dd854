"""Put stations in the order of the river."""

from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.text import key_of


def tree_order(downstream_of: dict[str, str | None]) -> list[str]:
    """Return the names from upstream to downstream, each tributary in one piece. Those in a circle are left out."""
    order: list[str] = []
    waiting = [name for name, downstream in downstream_of.items() if downstream not in downstream_of]
    while waiting:
        order.append(waiting.pop())
        waiting += [name for name, downstream in downstream_of.items() if downstream == order[-1]]
    return order[::-1]


def river_order(links: list[tuple[str, str | None, Section]], known: list[str], findings: Findings) -> list[str]:
    """Check the links, and return their `tree_order`. `known` includes stations with problems."""
    downstream_of: dict[str, str | None] = {}
    seen: dict[str, str] = {}
    for name, downstream, section in links:
        if key_of(name) in seen:
            other = seen[key_of(name)]
            why = (
                f'"{name}" is too like "{other}". Tables are matched to stations without regard to accents, capitals, '
                "spaces, dots and hyphens, so rename one of them"
            )
            findings.problems.append(
                f"{section.place('name')}: " + (f'another station is also called "{name}"' if name == other else why)
            )
        seen[key_of(name)] = name
        if downstream is not None and downstream not in known:
            findings.problems.append(
                f'{section.place("downstream")}: unknown station "{downstream}"; {suggestion(downstream, known)}'
            )
        downstream_of[name] = downstream
    order = tree_order(downstream_of)
    if stranded := [name for name in downstream_of if name not in order]:
        path = stranded[:1]
        while path[-1] not in path[:-1]:
            path.append(str(downstream_of[path[-1]]))
        circle = " → ".join(path[path.index(path[-1]) :])
        findings.problems.append(f"{links[0][2].origin}: the river runs in a circle: {circle}")
    return order
