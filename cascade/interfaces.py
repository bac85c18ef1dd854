"""The three parts of a river study that can be exchanged. Read this file first.

A `WaterPlanner` says what the river does when some units are out. An `Objective` turns that into a cost. An
`Evaluator` does both for a whole schedule, and is the only source of a cost that a report shows.
"""

from typing import TYPE_CHECKING, Protocol

from cascade.core.progress import Progress, silent

if TYPE_CHECKING:
    from cascade.maintenance.problem import MaintenanceProblem
    from cascade.maintenance.schedule import Schedule
    from cascade.operation.baseline import River
    from cascade.river.availability import Availability
    from cascade.river.solvers.water_plan import WaterPlan
    from cascade.valuation.evaluation import Approximation, Cost, Evaluation, Outcome
    from cascade.valuation.scenarios import MeanOverScenarios


class WaterPlanner(Protocol):
    """Decides the levels of a river in one scenario: with foresight, as given, by a chart or by a policy."""

    @property
    def method(self) -> str:
        """The planner's name in a result."""

    @property
    def replans(self) -> bool:
        """Whether outages can change the levels."""

    @property
    def has_foresight(self) -> bool:
        """Whether it knows the inflow of the whole horizon."""

    def baseline(self, river: "River", progress: Progress = silent) -> "WaterPlan":
        """Return the plan without maintenance, on the case's periods. Raise NoPlanError if there is none."""

    def plan(
        self, river: "River", availability: "Availability", start: "WaterPlan | None", quick: bool = False
    ) -> "WaterPlan":
        """Return the plan at the cost step for these units. A `quick` plan need only serve to compare dates."""

    def prepared(self, river: "River", availability: "Availability | None") -> "WaterPlanner":
        """Return a planner that gives the same plan for these units, and is small enough to send to a worker."""


class Objective(Protocol):
    """What the dates are chosen for: unit-days outside the windows, spill, or energy."""

    @property
    def measure(self) -> str | None:
        """The column that holds its cost in a table, unless that cost is the energy or revenue lost."""

    def cost(self, schedule: "Schedule", outcomes: "list[Outcome]") -> "Cost":
        """Return the cost in one scenario, from the outcome of the horizon and those of the days past it."""

    def approximate(
        self, problem: "MaintenanceProblem", scenarios: "MeanOverScenarios", around: "Evaluation | None"
    ) -> "Approximation":
        """Return a model of the mean cost, for the MILP and the annealing."""


class Evaluator(Protocol):
    """Works out what schedules cost: in the mean over one or many scenarios, and over the overruns of jobs."""

    def evaluate(self, schedule: "Schedule", *, quick: bool = False) -> "Evaluation":
        """Return the schedule's cost. A `quick` evaluation is for the search, and has no figures for a report."""

    def approximate(self, problem: "MaintenanceProblem", around: "Evaluation | None" = None) -> "Approximation":
        """Return the cheap model from which a search proposes dates. It is best near the schedule `around`."""

    def evaluations_in(self, seconds: float) -> int:
        """Return how many quick evaluations fit into this time. It goes by size, not by the clock, so runs repeat."""
