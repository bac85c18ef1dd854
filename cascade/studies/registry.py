"""Load and solve any kind of case."""

import inspect
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from cascade.core.errors import InputError
from cascade.core.progress import Progress, silent
from cascade.inputs.case import Case
from cascade.inputs.casefile.reading import read_case_file
from cascade.inputs.casefile.schema import as_chosen
from cascade.inputs.findings import Findings, suggestion
from cascade.public_types import PathLike, SolveOptions

if TYPE_CHECKING:
    import xarray as xr

# For each kind: the module with its `read_case(raw, findings)`, and the one with its `solve_case(case, ...)`.
_KINDS = {
    "river": ("maintenance.case.reading", "studies.river_runs"),
    "fleet": ("fleet.case", "fleet.study"),
    "fleet-records": ("fleet.records_case", "fleet.records_study"),
    "wind-tasks": ("wind.tasks.case", "wind.tasks.study"),
    "wind-rounds": ("wind.rounds.case", "wind.rounds.study"),
}


def load_case(path: PathLike, **changes: object) -> Case:
    """Read and check a case of any kind.

    Args:
        path: The case file.
        changes: Top-level keys that replace the file's, as `extends` would. A table may be a pandas or xarray object:
            `load_case("basic.toml", inflow=frame)`.

    Returns:
        The case, with its `name`, `kind`, `notices`, `readings` and `digest`.

    Raises:
        InputError: With every problem found, each with its place.
    """
    findings = Findings()
    case: Case | None = None
    with findings.collecting():
        raw = read_case_file(Path(path), findings, changes)
        kind = as_chosen(raw.get("kind", "river"), _KINDS)
        if not isinstance(kind, str) or kind not in _KINDS:
            raise InputError(f'{raw.place("kind")}: unknown kind "{kind}"; {suggestion(str(kind), _KINDS)}')
        case = import_module(f"cascade.{_KINDS[kind][0]}").read_case(raw, findings)
    findings.raise_problems()
    assert case is not None
    texts: dict[str, Any] = {key: str(raw.get(key, "")) for key in ("note", "currency")}
    case = replace(case, name=str(raw.get("name") or raw.origin.stem), **texts)
    return replace(case, file_notices=tuple(findings.notices), readings=tuple(findings.readings))


def solve(case: Case, *, progress: Progress = silent, **options: Unpack[SolveOptions]) -> "xr.Dataset":
    """Solve a case of any kind, with its maintenance if it has any, as `cascade run` does.

    Args:
        case: From `load_case`.
        progress: Called with the stage's name, the steps done and the steps in all.
        options: For a river, those of `optimize_levels`; `levels` to simulate instead; a `schedule` to evaluate beside
            ours, or with `schedule_only` in its place; `time_limit_s` for the dates; and with an [operation] table,
            `foresight=False` to leave out the plan with the inflow known. For a fleet, `time_limit_s`, and
            `what_if=False` to leave out the other plans. For wind, `method` and `seed`, with `time_limit_s` for tasks
            and `effort` for rounds.

    Returns:
        The result, for `write_result` and `table_of`. Shortfalls are in it, and raise nothing.

    Raises:
        InputError: For an option that is wrong, or not of this kind.
        NoPlanError: Where the hard rules conflict.
        TimeLimitError: Where time ended before any plan was found.
    """
    if not isinstance(case, Case):
        raise InputError(f"expected a case from `load_case`, not {case!r}")
    solve_case = import_module(f"cascade.{_KINDS[case.kind][1]}").solve_case
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    known = [name for name in inspect.signature(solve_case).parameters if name not in ("case", "progress")]
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"a {case.kind} case has no option `{name}`; {suggestion(name, known)}" for name in unknown)
    if not given.get("time_limit_s", 1) > 0:
        raise InputError("time_limit_s: expected a number above 0")
    result: xr.Dataset = solve_case(case, progress=progress, **given)
    return result
