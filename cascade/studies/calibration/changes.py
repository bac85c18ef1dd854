"""Put fitted figures into the keys of a case, and list each beside the old one."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.casefile.reading import with_stations_inside
from cascade.inputs.casefile.sections import Section, placed
from cascade.inputs.curves import Curve
from cascade.inputs.findings import Findings
from cascade.inputs.in_time import MONTH_NAMES
from cascade.river.case import RiverCase
from cascade.river.case.limit_entries import read_limits
from cascade.river.case.reading import read_stations
from cascade.river.case.stations import Station
from cascade.river.case.tailwater import Tailwater
from cascade.river.case.turbines import UnitGroup
from cascade.studies.calibration.output_fit import OutputFit

BYPASS, CEILING = "recorded bypass", "recorded ceiling"
_TAILWATER_KEYS = ("tailwater_curve", "tailwater_polynomial", "tailwater_family", "backwater")
_MONTHS = [name[:3] for name in MONTH_NAMES]


@dataclass
class Draft:
    """The keys of a case while they are being changed."""

    original: RiverCase
    stations: dict[str, Section]
    limits: list[Section]
    changes: list[dict[str, str]] = field(default_factory=list)

    def keys(self) -> Section:
        source = self.original.source
        assert source is not None
        others = {key: value for key, value in source.items() if key not in ("stations", "station", "limit")}
        keys = others | {"station": list(self.stations.values())} | ({"limit": self.limits} if self.limits else {})
        return Section(keys, source.origin)

    def case(self) -> RiverCase:
        """Return the case with the draft's stations and limits, for replaying the records."""
        keys, findings = self.keys(), Findings()
        stations = read_stations(keys, findings)[1]
        limits = read_limits(keys, list(stations), stations, findings)
        findings.raise_problems()
        return replace(self.original, stations=tuple(stations[name] for name in self.original.names), limits=limits)

    def forget_earlier_fit(self, name: str) -> None:
        self.limits = [
            limit
            for limit in self.limits
            if not (limit.get("station") == name and limit.get("reason") in (BYPASS, CEILING))
        ]

    def _set(self, name: str, **keys: Any) -> None:
        section = self.stations[name]
        section.update({key: placed(value, section.origin) for key, value in keys.items()})

    def _note(self, name: str, figure: str, before: str, after: str) -> None:
        if before != after:
            self.changes.append({"station": name, "figure": figure, "before": before, "after": after})

    def set_tailwater(self, station: Station, tailwater: Tailwater, flows_m3s: Floats, below_m: float) -> None:
        """Change a tailwater, and record the change at a low, a usual and a high flow, with `below_m` below."""
        for key in _TAILWATER_KEYS:
            self.stations[station.name].pop(key, None)
        curves = [_pairs(curve, 3) for curve in tailwater.curves]
        if tailwater.below_m:
            family = [
                {"downstream_level_m": round(level, 3), "curve": curve}
                for level, curve in zip(tailwater.below_m, curves, strict=True)
            ]
            self._set(station.name, tailwater_family=family)
        else:
            self._set(station.name, tailwater_curve=curves[0])
        if tailwater.backwater:
            self._set(station.name, backwater=True)
        assert station.tailwater is not None
        self._note(station.name, "form of the tailwater", _form_of(station.tailwater), _form_of(tailwater))
        for flow in np.unique(np.quantile(flows_m3s, [0.05, 0.5, 0.99]).round()):
            levels = (f"{one.level_at(flow, below_m):.2f} m" for one in (station.tailwater, tailwater))
            self._note(station.name, f"tailwater at {flow:,.0f} m³/s", *levels)

    def set_output(self, station: Station, fit: OutputFit, flows_m3s: Floats, below_m: float) -> None:
        name = station.name
        if fit.tailwater_shift_m or fit.tailwater_rise_m_per_m3s:
            self.set_tailwater(station, _tilted(station, fit, flows_m3s.max()), flows_m3s, below_m)
        if fit.coefficient is not None:
            new = _pairs(fit.coefficient, 4) if isinstance(fit.coefficient, Curve) else round(fit.coefficient, 4)
            self._set(name, power_coefficient=new)
            old = station.coefficient_curve or station.power_coefficient
            self._note(name, "power coefficient", _coefficient_text(old), _coefficient_text(fit.coefficient))
        # A curve of flows would change with the coefficient, but the fit has held what the units give.
        by_flow = fit.coefficient is not None and any(
            "max_flow_curve" in group for group in self.stations[name]["units"]
        )
        if fit.output_factor != 1 or fit.head_factor != 1 or by_flow:
            self._set(name, units=[_scaled(group, fit) for group in station.groups])
            self._note(
                name,
                "greatest output",
                *(f"{station.capacity_mw * factor:,.1f} MW" for factor in (1, fit.output_factor)),
            )
            full_m = max(map(_full_output_head_m, station.groups))
            self._note(name, "head for full output", *(f"{full_m * factor:.1f} m" for factor in (1, fit.head_factor)))
        self._add_limits(station, fit)

    def _add_limits(self, station: Station, fit: OutputFit) -> None:
        bypass = {"bypass_share": fit.bypass_share.round(4), "bypass_m3s": fit.bypass_m3s.round(2)}
        entries = {
            BYPASS: {
                key: value_now.tolist() if np.ptp(value_now) else float(value_now[0])
                for key, value_now in bypass.items()
                if value_now.any()
            },
            CEILING: {"max_output_mw": round(fit.max_output_mw, 2)}
            if fit.max_output_mw < station.capacity_mw * fit.output_factor
            else {},
        }
        for reason, values in entries.items():
            if values:
                entry = {"reason": reason, "station": station.name} | values
                self.limits.append(placed(entry, self.stations[station.name].origin))
            earlier = [
                limit.values()
                for limit in self.original.limits
                if (limit.station, limit.reason) == (station.name, reason)
            ]
            old = earlier[0] if earlier else {}
            for key in dict.fromkeys([*values, *old]):
                figure, form = _LIMIT_TEXTS[key]
                self._note(station.name, figure, _limit_text(old.get(key), form), _limit_text(values.get(key), form))


_LIMIT_TEXTS = {
    "bypass_share": ("bypass, as a share of the outflow", "{:.1%}"),
    "bypass_m3s": ("bypass, m³/s", "{:,.1f}"),
    "max_output_mw": ("ceiling on output", "{:,.1f} MW"),
}


def draft_of(case: RiverCase) -> Draft:
    assert case.source is not None
    case = replace(case, source=(source := with_stations_inside(case.source, Findings())))
    sections = read_stations(source, Findings())[0]
    copies = {name: Section(section, section.origin, section.label) for name, section in sections.items()}
    return Draft(case, copies, list(source.get("limit", [])))


def _pairs(curve: Curve, decimals: int) -> list[list[float]]:
    return [[round(x, 3), round(y, decimals)] for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)]


def _form_of(tailwater: Tailwater) -> str:
    return ("curves by the level below" if tailwater.below_m else "one curve") + (
        ", with backwater" if tailwater.backwater else ""
    )


def _coefficient_text(coefficient: float | Curve) -> str:
    if isinstance(coefficient, Curve):
        return ", ".join(
            f"{value:.3f} at {head:.1f} m" for head, value in zip(coefficient.x, coefficient.y, strict=True)
        )
    return f"{coefficient:.3f}"


def _limit_text(value: Any, form: str) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(
            f"{month} {form.format(amount)}" for month, amount in zip(_MONTHS, value, strict=True) if amount
        )
    return form.format(value) if isinstance(value, float) else "none" if value is None else "a table"


def _tilted(station: Station, fit: OutputFit, most_m3s: float) -> Tailwater:
    """Return the fitted tailwater. Its curves reach as far as the recorded flows, where the fit holds."""
    assert station.tailwater is not None
    curves = []
    for curve in station.tailwater.curves:
        flows_m3s = np.union1d(curve.x[curve.x < most_m3s], [0, math.ceil(most_m3s)])
        level_m = curve.extended_at(flows_m3s) + fit.tailwater_shift_m + fit.tailwater_rise_m_per_m3s * flows_m3s
        curves.append(Curve(flows_m3s, np.maximum.accumulate(level_m)).simplified(0.005))
    return Tailwater(tuple(curves), station.tailwater.below_m, False)


def _full_output_head_m(group: UnitGroup) -> float:
    if (curve := group.output_curve) is None:
        return group.rated_head_m
    return float(curve.x[np.argmax(curve.y >= 0.999 * min(curve.y.max(), group.capacity_mw))])


def _scaled(group: UnitGroup, fit: OutputFit) -> dict[str, Any]:
    keys: dict[str, Any] = {"count": group.count, "capacity_mw": round(group.capacity_mw * fit.output_factor, 3)}
    if group.names:
        keys["names"] = list(group.names)
    if curve := group.output_curve:
        scaled = Curve(curve.x * fit.head_factor, curve.y * fit.output_factor)
        keys["max_output_curve"] = _pairs(scaled.simplified(2e-4 * group.capacity_mw), 3)
    else:
        keys["rated_head_m"] = round(group.rated_head_m * fit.head_factor, 3)
    heads_m = {"min_head_m": group.min_head_m, "max_head_m": group.max_head_m}
    return keys | {key: head_m for key, head_m in heads_m.items() if math.isfinite(head_m)}
