"""Load, make, write and solve any kind of case."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from cascade.core.arguments import ArgumentError, public, require_path
from cascade.core.errors import InputError
from cascade.core.progress import Progress, silent
from cascade.inputs.case import Case
from cascade.inputs.casefile.reading import merged_keys, read_case_file, with_replacements, with_stations_inside
from cascade.inputs.casefile.schema import as_chosen
from cascade.inputs.casefile.sections import Section
from cascade.inputs.casefile.writing import toml_text, with_own_tables
from cascade.inputs.findings import Findings, Memory, suggestion
from cascade.public_types import PathLike, SolveOptions
from cascade.version import CASE_FORMAT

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


@public
def load_case(path: "PathLike | xr.Dataset", **changes: object) -> Case:
    """Read and check a case of any kind.

    Args:
        path: The case file. The result of `calibrate` stands for its fitted case.
        changes: Top-level keys that take the place of the file's, such as `inflow=frame`. The exception is `limit`,
            whose entries are added to the file's. To change one limit or one station, use the case's `replace`.

    Returns:
        The case, with its `name`, `kind`, `notices`, `readings` and `digest`.

    Raises:
        InputError: With every problem that was found, each with its place.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> case = cascade.load_case("yalong/basic.toml", inflow_scale=0.8)
        >>> case.kind, case.notices
        ('river', ("The inflow is the record's times 0.8",))
    """
    return case_in_file(path, changes)


def case_in_file(path: Any, changes: Mapping[str, Any], *, has_scenarios: bool = False) -> Case:
    """Read a case from a file or from a calibration's result.

    If the case `has_scenarios`, it needs no inflow of its own.
    """
    files = None
    if hasattr(path, "data_vars"):
        from cascade.core.results import files_of

        if "case.toml" not in (files := files_of(path)):
            raise InputError("This result holds no case. Only the result of `calibrate` with a fit has one")
        path = "case.toml"
    require_path("path", path, "a case file")
    return _checked(
        lambda found: read_case_file(Path(path), found, changes, files), Memory(has_scenarios=has_scenarios)
    )


@public
def make_case(**keys: object) -> Case:
    """Make and check a case of any kind, without a file.

    Args:
        keys: The keys of a case file. A table may be a pandas or xarray object, or a path. `station` and `limit` may
            be DataFrames with one row for each station or limit.

    Returns:
        The checked case.

    Raises:
        InputError: With every problem that was found, each with its place.

    Example:
        >>> units = [{"count": 2, "capacity_mw": 50, "rated_head_m": 100}]
        >>> weir = {"name": "Weir", "normal_level_m": 300, "fixed_head_m": 100, "power_coefficient": 9, "units": units}
        >>> horizon = {"start": "2027-01-01", "end": "2027-01-10", "step": "day"}
        >>> case = cascade.make_case(station=[weir], inflow=80, price=50, horizon=horizon)
        >>> round(cascade.solve(case).attrs["revenue"])  # 72 MW for 240 hours, at 50 for each MWh
        864000
    """
    return _checked(lambda findings: merged_keys(Path("case"), findings, keys), Memory())


def replaced_case(case: Case, changes: Mapping[str, Any]) -> Case:
    source, memory = case.source, case.memory or Memory()
    if not isinstance(changes, Mapping) or source is None:
        raise ArgumentError('replace: expected a dict of paths and values, such as {"horizon.step": "week"}')
    memory = Memory(memory.used, has_scenarios=memory.has_scenarios)
    return _checked(lambda findings: with_replacements(source, changes.items(), source.origin, findings), memory)


def _checked(read_keys: Callable[[Findings], Section], memory: Memory) -> Case:
    findings = Findings(memory=memory)
    case: Case | None = None
    with findings.collecting():
        raw = read_keys(findings)
        kind = as_chosen(raw.get("kind", "river"), _KINDS)
        if not isinstance(kind, str) or kind not in _KINDS:
            raise InputError(f'{raw.place("kind")}: unknown kind "{kind}"; {suggestion(str(kind), _KINDS)}')
        case = import_module(f"cascade.{_KINDS[kind][0]}").read_case(raw, findings)
    findings.raise_problems()
    assert case is not None
    facts: dict[str, Any] = {key: str(raw.get(key, "")) for key in ("note", "currency")}
    facts |= {"file_notices": tuple(findings.notices), "readings": tuple(findings.readings)}
    return replace(
        case, name=str(raw.get("name") or raw.origin.stem), source=raw, memory=replace(memory, earlier={}), **facts
    )


@public
def write_case(case: Case, folder: PathLike) -> Path:
    """Write a case as case.toml, with a copy of each of its tables. That file loads to the same digest.

    Args:
        case: A case of any kind.
        folder: It is made if it does not exist. Nothing in it is overwritten.

    Returns:
        The path of the case file.

    Raises:
        InputError: If the folder has other files of the same names, or the case has a release rule in Python.
        OutputError: If the folder cannot be written.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> weekly = cascade.load_case("yalong/basic.toml").replace({"horizon.step": "week"})
        >>> cascade.load_case(cascade.write_case(weekly, "weekly")).digest == weekly.digest
        True
    """
    from cascade.outputs.files.folder import write_new_files

    files = case_files(case)
    if case_in_files(files, case).digest != case.digest:
        raise InputError("A table of this case would be read differently from a file. Give that table as a CSV file")
    write_new_files(Path(folder), files)
    return Path(folder, "case.toml")


def case_files(case: Case) -> dict[str, bytes]:
    """Return the case as case.toml and its tables."""
    assert case.source is not None
    keys, files = with_own_tables(
        {"format": CASE_FORMAT, "name": case.name} | with_stations_inside(case.source, Findings())
    )
    return {"case.toml": toml_text(keys).encode()} | files


def case_in_files(files: Mapping[str, bytes], like: Case) -> Case:
    memory = Memory(has_scenarios=bool(like.memory and like.memory.has_scenarios))
    return _checked(lambda findings: read_case_file(Path("case.toml"), findings, {}, files), memory)


@public
def solve(case: Case, *, progress: Progress = silent, **options: Unpack[SolveOptions]) -> "xr.Dataset":
    """Solve a case of any kind, with its maintenance if it has any. This is what `cascade run` does.

    Args:
        case: From `load_case` or `make_case`.
        progress: A function that is called with a stage's name, the steps done and the steps in all.
        options: A river takes the options of `optimize_levels`. It also takes `levels` to simulate, a `schedule` to
            evaluate, `schedule_only` to search for no other dates, and `time_limit_s` for the search. With an
            [operation] table, `foresight=False` leaves out the comparison with foresight. A fleet takes
            `time_limit_s`, and `what_if=False` to leave out the other plans. Wind cases take `method` and `seed`, with
            `time_limit_s` for tasks and `effort` for rounds.

    Returns:
        The result. Violations of limits are listed in it, and raise no error.

    Raises:
        InputError: If an option is wrong, or is not for this kind of case.
        NoPlanError: If the hard rules conflict.
        TimeLimitError: If the time ended before any plan was found.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.solve(cascade.load_case("yalong/basic.toml"))
        >>> costs = cascade.table_of(result, "limit_cost").set_index("limit")
        >>> round(costs.loc["flood control", "energy_mwh"] / 1000)
        9
    """
    solve_case = import_module(f"cascade.{_KINDS[case.kind][1]}").solve_case
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    known = [name for name in inspect.signature(solve_case).parameters if name not in ("case", "progress")]
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"a {case.kind} case has no option `{name}`; {suggestion(name, known)}" for name in unknown)
    if not given.get("time_limit_s", 1) > 0:
        raise InputError("time_limit_s: expected a number above 0")
    result: xr.Dataset = solve_case(case, progress=progress, **given)
    return result
