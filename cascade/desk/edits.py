"""The edits that the page can send."""

from datetime import time
from typing import Annotated, Any, Literal

from pydantic import Field

from cascade.desk.plans import Breakdown, RuleKind
from cascade.inputs.casefile.schema import Day, Name, Schema


class Move(Schema):
    """Without `start`, the job is deferred. Without `start_time`, it keeps its time of day."""

    edit: Literal["move"]
    job: int = Field(ge=0)
    start: Day | None
    start_time: time | None = None
    days: int | None = Field(default=None, ge=1, le=3660)
    hours: float | None = Field(default=None, gt=0, le=87_840)


class Lock(Schema):
    edit: Literal["lock"]
    job: int = Field(ge=0)
    is_locked: bool


class ChangeJob(Schema):
    """Without `job`, a job is added. Without `cells`, the job is deleted. An empty cell removes a value."""

    edit: Literal["job"]
    job: int | None = Field(default=None, ge=0)
    cells: dict[str, Annotated[str, Field(max_length=400)]] | None = None


class ChangeRule(Schema):
    """Without `old`, a rule is added. Without `new`, the rule is deleted."""

    edit: Literal["rule"]
    kind: RuleKind
    old: dict[str, Any] | int | None = None
    new: dict[str, Any] | int | None = None


class ChangeBreakdowns(Schema):
    edit: Literal["add", "remove"]
    event: Breakdown


class SetInflow(Schema):
    """More than one year or factor gives scenarios. With neither, the inflow is the case's own."""

    edit: Literal["inflow"]
    years: str = ""
    scales: tuple[Annotated[float, Field(gt=0, le=100)], ...] = ()


class Step(Schema):
    """Goes from the `step` that the page shows, so that a tab which lags behind undoes nothing unseen."""

    edit: Literal["undo", "redo"]
    step: int


class Variant(Schema):
    edit: Literal["keep", "open", "forget", "restore"]
    name: Name


class TakeBest(Schema):
    edit: Literal["best"]


PlanEdit = Move | Lock | ChangeJob | ChangeRule | ChangeBreakdowns | SetInflow
Edit = Annotated[PlanEdit | Step | Variant | TakeBest, Field(discriminator="edit")]
