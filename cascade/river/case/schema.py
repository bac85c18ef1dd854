"""The keys of a river case file."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from cascade.inputs import sizes
from cascade.inputs.casefile import CaseKeys, Flow, Length, Level, Name, NonNegative, Number, Positive, Power, Schema
from cascade.inputs.periods import Span


class RiverKeys(CaseKeys):
    stations: Any = None
    station: Any = None
    inflow: Any = None
    price: Any = None
    limit: Any = None
    solver: Any = None


class StationsFile(Schema):
    format: int = 1
    station: Any


class UnitGroupKeys(Schema):
    count: int = Field(ge=1, le=sizes.UNITS, strict=True)
    capacity_mw: Power = Field(gt=0)
    rated_head_m: Length | None = Field(default=None, gt=0)
    max_output_curve: Any = None
    max_flow_curve: Any = None
    hill_chart: Any = None
    curve_is_for: Literal["unit", "group"] = "unit"
    min_head_m: Length | None = None
    max_head_m: Length | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        curves = sum(curve is not None for curve in (self.max_output_curve, self.max_flow_curve, self.hill_chart))
        if curves + (self.rated_head_m is not None) != 1:
            raise ValueError("give exactly one of rated_head_m, max_output_curve, max_flow_curve and hill_chart")
        if self.max_head_m is not None and (self.min_head_m or 0) >= self.max_head_m:
            raise ValueError("min_head_m must be below max_head_m")
        return self


class StationKeys(Schema):
    name: Name
    downstream: Name | None = None
    units: Any = None
    power_coefficient: Positive | None = None
    normal_level_m: Level
    dead_level_m: Level | None = None
    start_level_m: Level | None = None
    end_level_m: Level | None = None
    storage_curve: Any = None
    forebay_polynomial: list[Number] | None = Field(default=None, min_length=2, max_length=8)
    storage_range_hm3: tuple[NonNegative, NonNegative] | None = None
    tailwater_curve: Any = None
    tailwater_polynomial: list[Number] | None = Field(default=None, min_length=1, max_length=8)
    head_loss_m: Length = 0
    head_loss_s2m5: NonNegative = 0
    fixed_head_m: Length | None = Field(default=None, gt=0)
    min_outflow_m3s: Flow = 0
    max_outflow_m3s: Flow | None = None
    guaranteed_mw: Power = 0
    inflow: Any = None


class Limit(Span):
    reason: str = ""
    station: Name
    min_level_m: Level | None = None
    max_level_m: Level | None = None
    min_outflow_m3s: Flow | None = None
    max_outflow_m3s: Flow | None = None
    min_output_mw: Power | None = None
    max_output_mw: Power | None = None
    peak_reserve_mw: Power | None = None

    def values(self) -> dict[str, float]:
        return {key: value for key, value in self if key.endswith(("_m", "_m3s", "_mw")) and value is not None}

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        values = self.values()
        if not values:
            raise ValueError("limits nothing; give a level, outflow, output or reserve")
        for quantity in ("level_m", "outflow_m3s", "output_mw"):
            if values.get(f"min_{quantity}", -1e99) > values.get(f"max_{quantity}", 1e99):
                raise ValueError(f"min_{quantity} is above max_{quantity}")
        return self


class SolverOptions(Schema):
    method: Literal["refined", "dp-poa"] = "refined"
    grid_points: int | None = Field(default=None, ge=2, le=sizes.GRID_POINTS)
    tolerance: float = Field(default=1e-7, ge=1e-10, le=1e-2)
