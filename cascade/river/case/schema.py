"""The keys of a river case file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapValidator, field_validator, model_validator

from cascade.inputs import sizes
from cascade.inputs.casefile.schema import (
    Area,
    CaseKeys,
    Depth,
    Flow,
    Fraction,
    Hours,
    Length,
    Level,
    Name,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Power,
    Ramp,
    Rate,
    Schema,
    Share,
    SignedFlow,
    as_chosen,
)
from cascade.inputs.clock import TimedSpan, Zone
from cascade.inputs.in_time import OR_IN_TIME, Quantity, moved_tables
from cascade.inputs.periods import Span
from cascade.inputs.units import measure

_FLOW, _POWER = Quantity("flow", 0, 1e12), Quantity("power", 0, 1e12)
_LEVEL, _RATE = Quantity("length", -1e5, 1e5, by_month=False), Quantity("rate", 0, 1e5)
#: The keys that take a value in time.
STATION_QUANTITIES = {
    "evaporation_mm": Quantity("depth", -2000, 2000, is_record=True),
    "withdrawal_m3s": Quantity("flow", -1e12, 1e12, is_record=True),
    "level_m": Quantity("length", -1e5, 1e5, is_record=True),
    "min_outflow_m3s": _FLOW,
    "max_outflow_m3s": _FLOW,
    "guaranteed_mw": _POWER,
}
LIMIT_QUANTITIES = {
    "min_level_m": _LEVEL,
    "max_level_m": _LEVEL,
    "min_outflow_m3s": _FLOW,
    "max_outflow_m3s": _FLOW,
    "max_outflow_change_m3s_per_hour": Quantity("ramp", 0, 1e12),
    "min_output_mw": _POWER,
    "max_output_mw": _POWER,
    "peak_reserve_mw": _POWER,
    "bypass_share": Quantity("share", 0, 1),
    "bypass_m3s": _FLOW,
    "max_fall_m_per_day": _RATE,
    "max_rise_m_per_day": _RATE,
}
_OR_FREE = WrapValidator(lambda value, as_level: "free" if as_chosen(value, ["free"]) == "free" else as_level(value))
_OR_PER_CENT = BeforeValidator(lambda value: measure(value, "share"))


class RiverKeys(CaseKeys):
    timezone: Zone = ""
    stations: Any = None
    station: Any = None
    waterway: Any = None
    inflow: Any = None
    inflow_scale: float | None = Field(default=None, gt=0, le=100)
    inflow_year: int | None = Field(default=None, ge=1700, le=2250, strict=True)
    price: Any = None
    limit: Any = None
    solver: Any = None


class StationsFile(Schema):
    format: int = 1
    station: Any
    waterway: Any = None


class UnitGroupKeys(Schema):
    count: int = Field(ge=1, le=sizes.UNITS, strict=True)
    names: list[Name] | None = None
    capacity_mw: Power
    rated_head_m: Length | None = Field(default=None, gt=0)
    max_output_curve: Any = None
    max_flow_curve: Any = None
    hill_chart: Any = None
    efficiency_curve: Any = None
    pump_mw: Power | None = Field(default=None, gt=0)
    pump_efficiency: Annotated[float | None, Field(gt=0), _OR_PER_CENT] = None
    curve_is_for: Literal["unit", "group"] = "unit"
    min_head_m: Length | None = None
    max_head_m: Length | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        curves = sum(curve is not None for curve in (self.max_output_curve, self.max_flow_curve, self.hill_chart))
        if (self.pump_mw is None) != (self.pump_efficiency is None):
            raise ValueError("give pump_mw and pump_efficiency together")
        if not (self.capacity_mw or self.pump_mw):
            raise ValueError("capacity_mw must be above 0, unless the units are pumps with pump_mw")
        if self.hill_chart is not None and self.efficiency_curve is not None:
            raise ValueError("give efficiency_curve or hill_chart, since a hill chart has the efficiencies too")
        if not self.capacity_mw and (curves or self.efficiency_curve is not None):
            raise ValueError("a pump with capacity_mw = 0 has no curve of output or efficiency")
        if self.capacity_mw and curves + (self.rated_head_m is not None) != 1:
            raise ValueError("give exactly one of rated_head_m, max_output_curve, max_flow_curve and hill_chart")
        if self.max_head_m is not None and (self.min_head_m or 0) >= self.max_head_m:
            raise ValueError("min_head_m must be below max_head_m")
        if self.names is not None and len(self.names) != self.count:
            raise ValueError(f"`names` has {len(self.names)}, but `count` is {self.count}; give one for each unit")
        if wrong := [name for name in self.names or () if ";" in name or name.strip().casefold() == "all"]:
            raise ValueError(f'"{wrong[0]}" cannot name a unit, since a job would read it as several')
        return self


class FamilyCurveKeys(Schema):
    downstream_level_m: Level
    curve: Any


class StationKeys(Schema):
    name: Name
    downstream: Name | None = None
    travel_hours: Hours = 0
    outflow_before_m3s: Flow | None = None
    spill_to: Name | None = None
    spill_travel_hours: Hours = 0
    intake: Name | None = None
    units: Any = None
    power_coefficient: Annotated[Positive | None, OR_IN_TIME] = None  # not in time, but also a list or a table
    normal_level_m: Level | None = None  # Only a second powerhouse goes without it.
    dead_level_m: Level | None = None
    start_level_m: Level | None = None
    end_level_m: Annotated[Level | None, _OR_FREE] = None
    end_value_per_hm3: NonNegative | None = None
    level_m: Annotated[Level | None, OR_IN_TIME] = None
    storage_curve: Any = None
    forebay_polynomial: list[Number] | None = Field(default=None, min_length=2, max_length=8)
    storage_range_hm3: tuple[NonNegative, NonNegative] | None = None
    area_curve: Any = None
    area_polynomial: list[Number] | None = Field(default=None, min_length=1, max_length=8)
    area_km2: Area | None = None
    evaporation_mm: Annotated[Depth, OR_IN_TIME] = 0
    withdrawal_m3s: Annotated[SignedFlow, OR_IN_TIME] = 0
    negative_inflow: Literal["lost", "withdrawn"] = "lost"
    backwater: bool = Field(default=False, strict=True)
    tailwater_family: Any = None
    tailwater_curve: Any = None
    tailwater_polynomial: list[Number] | None = Field(default=None, min_length=1, max_length=8)
    head_loss_m: Length = 0
    head_loss_s2m5: NonNegative = 0
    fixed_head_m: Length | None = Field(default=None, gt=0)
    min_outflow_m3s: Annotated[Flow, OR_IN_TIME] = 0
    max_outflow_m3s: Annotated[Flow | None, OR_IN_TIME] = None
    guaranteed_mw: Annotated[Power, OR_IN_TIME] = 0
    inflow: Any = None

    @property
    def top_m(self) -> float:
        """The normal level, once it is known to be there."""
        assert self.normal_level_m is not None
        return self.normal_level_m


class WaterwayKeys(Schema):
    name: Name
    source: Name = Field(alias="from")
    to: Name | None = None
    max_flow_m3s: Annotated[Flow, OR_IN_TIME]
    min_flow_m3s: Annotated[Flow, OR_IN_TIME] = 0
    travel_hours: Hours = 0


class Limit(Span):
    """A [[limit]] entry. After reading, each of its values is an `InTime`."""

    reason: str = ""
    station: Name | None = None
    stations: Any = None  # "all", or names
    min_level_m: Annotated[Level | None, OR_IN_TIME] = None
    max_level_m: Annotated[Level | None, OR_IN_TIME] = None
    min_outflow_m3s: Annotated[Flow | None, OR_IN_TIME] = None
    max_outflow_m3s: Annotated[Flow | None, OR_IN_TIME] = None
    max_outflow_change_m3s_per_hour: Annotated[Ramp | None, OR_IN_TIME] = None
    min_output_mw: Annotated[Power | None, OR_IN_TIME] = None
    max_output_mw: Annotated[Power | None, OR_IN_TIME] = None
    peak_reserve_mw: Annotated[Power | None, OR_IN_TIME] = None
    bypass_share: Annotated[Fraction | None, OR_IN_TIME] = None
    bypass_m3s: Annotated[Flow | None, OR_IN_TIME] = None
    max_fall_m_per_day: Annotated[Rate | None, OR_IN_TIME] = None
    max_rise_m_per_day: Annotated[Rate | None, OR_IN_TIME] = None
    may_be_missed: bool = Field(default=False, strict=True)

    def values(self) -> dict[str, Any]:
        return {key: value for key in LIMIT_QUANTITIES if (value := getattr(self, key)) is not None}

    @property
    def place(self) -> str:
        """The name of its station, or that of its set of stations."""
        if self.station:
            return self.station
        return "all stations" if self.stations == "all" else " + ".join(self.stations)

    @property
    def title(self) -> str:
        return f'The limit "{self.reason}" at {self.place}' if self.reason else f"A limit at {self.place}"

    def includes(self, name: str) -> bool:
        return self.stations == "all" or name in self.stations

    def years_later(self, years: int) -> Self:
        return super().years_later(years).model_copy(update=moved_tables(self, LIMIT_QUANTITIES, years))

    @field_validator("stations")
    @classmethod
    def _all_or_names(cls, value: Any) -> Any:
        if as_chosen(value, ["all"]) == "all":
            return "all"
        if not (isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value)):
            raise ValueError('expected a list of names, or "all"')
        if len(set(value)) < len(value):
            raise ValueError("names a station twice")
        return tuple(map(str, value))

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        values = self.values()
        if (self.station is None) == (self.stations is None):
            raise ValueError("give either `station` or `stations`")
        if not values:
            raise ValueError("limits nothing; give a level, a rate, an outflow, a bypass, an output or a reserve")
        if self.may_be_missed and "min_level_m" not in values:
            raise ValueError("may_be_missed is only for min_level_m")
        if self.stations and (single_keys := [key for key in values if not key.endswith("_mw")]):
            raise ValueError(
                f"{single_keys[0]} needs one `station`; only output and reserve can be limited for `stations`"
            )
        for quantity in ("level_m", "outflow_m3s", "output_mw"):
            least, most = values.get(f"min_{quantity}"), values.get(f"max_{quantity}")
            if isinstance(least, float) and isinstance(most, float) and least > most:
                raise ValueError(f"min_{quantity} is above max_{quantity}")
        return self


class ForcedOutage(TimedSpan):
    station: Name
    units: PositiveCount = 1
    group: PositiveCount | None = None
    unit: int | str | None = None  # instead of `units` and `group`
    capacity_share: Share = 0


class SolverOptions(Schema):
    method: Literal["refined", "dp-poa"] = "refined"
    grid_points: int | None = Field(default=None, ge=2, le=sizes.GRID_POINTS)
    tolerance: float = Field(default=1e-7, ge=1e-10, le=1e-2)
    shortfall_price: NonNegative | None = None

    @property
    def refined(self) -> "SolverOptions":
        """The options for planning around outages. DP-POA alone stalls by more than most outages cost."""
        return self if self.method == "refined" else SolverOptions(tolerance=self.tolerance)
