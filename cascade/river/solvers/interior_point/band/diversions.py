"""The terms that a station's own diversions add to the Newton system.

A station's constraints depend on its outflow Q, its level Z and its output P, and on the volumes X of its spillway
and its pumps. P is eliminated as at any station. Each X is an unknown of the band.
"""

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop
from cascade.river.physics.network import Network
from cascade.river.physics.routing import end_value_per_m3s
from cascade.river.solvers.interior_point.by_units import COST_Q, COST_X, COST_XX, COST_XZ, COST_Z
from cascade.river.solvers.interior_point.constraints import TURBINED, WATER, Constraints
from cascade.river.solvers.interior_point.linearizing import HEAD, RISE, Linearized
from cascade.river.solvers.interior_point.system import (
    FORCE_P,
    FORCE_Q,
    FORCE_Z,
    PP,
    PQ,
    PZ,
    QQ,
    QZ,
    STEP_Q,
    STEP_Z,
    System,
)

# Terms kept for each diversion and period. Those with the station's other diversions follow from XX on.
PX, QX, ZX, XX = range(4)


@inlined
def _constraints_of(net: Network, rules: Constraints, period: int, number: int) -> range:
    return range(rules.first[period * len(net.stations) + number], rules.first[period * len(net.stations) + number + 1])


@inlined
def volume_step(net: Network, system: System, period: int, way: int) -> float:
    return system.storage_step[period + 1, len(net.reservoirs) + way]


@loop
def condense(
    net: Network, rules: Constraints, at: Linearized, dual: Floats, stiffness: Floats, steadying: Floats, system: System
) -> None:
    """Add to what `matrix.condense` has found, at the stations that are described unit by unit."""
    for number in range(len(net.stations)):
        station = net.stations[number]
        first, after, by_level = station["first_diversion"], station["after_diversions"], station["level_weight"]
        for period in range(len(net.cells) if station["by_units"] else 0):
            terms, cell, steadied = system.terms[period, number], at.cells[period, number], steadying[period, number]
            by_flow_and_head = 0.0  # Output is flow × head, and this is the second derivative of that product.
            per_head = by_level / cell[HEAD] if cell[HEAD] > 0 else 0.0
            for index in _constraints_of(net, rules, period, number):
                # At a station that cannot spill, these two hold the output from both sides, and mostly cancel.
                if rules.kind[index] == WATER or rules.kind[index] == TURBINED:
                    by_flow_and_head += dual[index] * rules.weight[index] * at.by_outflow[index] * per_head
            terms[QZ] -= by_flow_and_head
            bend = 2 * max(by_flow_and_head * cell[RISE], 0.0)
            terms[QQ] += bend
            for way in range(first, after):
                found, px = system.by_diversion[period, way], 0.0
                for index in _constraints_of(net, rules, period, number):
                    px += (
                        stiffness[index]
                        * rules.weight[index]
                        * at.by_output[index]
                        * at.by_diverted[index, way - first]
                    )
                px = found[PX] = px * terms[PP]
                found[QX], found[ZX] = steadied * terms[PQ] * px, steadied * terms[PZ] * px
                for other in range(first, way + 1):
                    found[XX + other - first] = steadied * px * system.by_diversion[period, other, PX]
                found[XX + way - first] += at.pumping[period, way, COST_XX]
                if way == station["spillway"]:  # The turbine flow is the outflow less this diversion.
                    per_hm3 = 1 / net.hm3_per_m3s[period]
                    found[QX] -= bend * per_hm3
                    found[ZX] += by_flow_and_head * per_hm3
                    found[XX] += bend * per_hm3**2
                else:  # A pump's power is flow × head too. It has a cost, and it takes time from the units.
                    by_volume_and_head = at.pumping[period, way, COST_XZ]
                    for index in _constraints_of(net, rules, period, number):
                        slope = at.by_diverted[index, way - first]
                        by_volume_and_head -= dual[index] * rules.weight[index] * slope * per_head
                    found[ZX] += by_volume_and_head
                    found[QX] -= by_volume_and_head * cell[RISE] * (station["spillway"] < 0)
                for index in _constraints_of(net, rules, period, number):
                    by_output = at.by_output[index]
                    weighted = (
                        stiffness[index] * rules.weight[index] * (at.by_diverted[index, way - first] - px * by_output)
                    )
                    found[QX] += weighted * (at.by_outflow[index] - terms[PQ] * by_output)
                    found[ZX] += weighted * (at.by_level[index] - terms[PZ] * by_output)
                    for other in range(first, way + 1):
                        reduced = (
                            at.by_diverted[index, other - first] - system.by_diversion[period, other, PX] * by_output
                        )
                        found[XX + other - first] += weighted * reduced


@loop
def add_forces(net: Network, rules: Constraints, at: Linearized, system: System, period: int) -> None:
    """Add the forces on the volumes, and those that the cost of pumping puts on outflows and levels."""
    for way in range(len(net.diversions)):
        number = net.diversions[way]["station"]
        station, terms, cost = net.stations[number], system.terms[period, number], at.pumping[period, way]
        if station["first_diversion"] <= way < station["after_diversions"]:
            force = -cost[COST_X] - system.by_diversion[period, way, PX] * terms[FORCE_P]
            for index in _constraints_of(net, rules, period, number):
                force += system.force[index] * at.by_diverted[index, way - station["first_diversion"]]
            if way == station["spillway"]:  # This part of the outflow is not on its way to `downstream` at the end.
                force -= end_value_per_m3s(net, period, number) / net.hm3_per_m3s[period]
            system.storage_step[period + 1, len(net.reservoirs) + way] += force
            terms[FORCE_Q] -= cost[COST_Q]
            terms[FORCE_Z] -= cost[COST_Z]


@loop
def follow_step(net: Network, rules: Constraints, at: Linearized, system: System, period: int) -> None:
    """Add the effect of the volumes' steps to the steps of output, and to the change in each constraint."""
    for way in range(len(net.diversions)):
        number = net.diversions[way]["station"]
        first, step = net.stations[number]["first_diversion"], volume_step(net, system, period, way)
        if first <= way < net.stations[number]["after_diversions"]:
            output = -system.by_diversion[period, way, PX] * step
            system.output_step[period, number] += output
            for index in _constraints_of(net, rules, period, number):
                system.change[index] += at.by_diverted[index, way - first] * step + at.by_output[index] * output


@loop
def cost_of_step(net: Network, at: Linearized, system: System) -> float:
    """Return what the whole step would add to the cost of pumping."""
    total = 0.0
    for period in range(len(net.cells)):
        for way in range(len(net.diversions)):
            terms, cost = system.terms[period, net.diversions[way]["station"]], at.pumping[period, way]
            total += cost[COST_X] * volume_step(net, system, period, way)
            total += cost[COST_Q] * terms[STEP_Q] + cost[COST_Z] * terms[STEP_Z]
    return total
