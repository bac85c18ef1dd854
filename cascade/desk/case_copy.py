"""The desk's own copy of a case, so that the desk neither changes the user's files nor is changed by them."""

import json
import os
import shlex
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, cast

from cascade.core.errors import InputError
from cascade.desk.job_rows import JobList
from cascade.desk.plans import LISTED_RULES, Setting, rule_text
from cascade.desk.wording import in_desk_words
from cascade.inputs import sizes
from cascade.inputs.casefile.writing import toml_text
from cascade.inputs.text import read_bytes
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.outputs.files.folder import publish, write_new_files
from cascade.outputs.files.tables import csv_bytes
from cascade.river.case.start_levels import started_at
from cascade.studies.registry import case_files, case_in_file
from cascade.studies.river import RiverStudy
from cascade.studies.river_runs import scenario_study, single_study

_JOB_TABLE, _INFLOW_KEYS = "jobs.csv", ("inflow_year", "inflow_scale")


@dataclass(frozen=True)
class RunOptions:
    """The options of `cascade run` that `cascade serve` takes too."""

    years: str | None = None
    scales: tuple[float, ...] = ()
    forecasts: tuple[Path, ...] = ()
    prices: tuple[Path, ...] = ()
    start_levels: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class CaseCopy:
    folder: Path
    keys: dict[str, Any]  # plain values, with the tables as files in the folder
    tables: tuple[str, ...]
    options: RunOptions  # with the names of its files in the folder
    jobs: JobList = field(default_factory=lambda: JobList(()))

    @classmethod
    def of(cls, case: MaintainedRiver, folder: Path, options: RunOptions) -> Self:
        """Copy the case and the options' files. Its `jobs` are still to be set, with `with_jobs`."""
        files = case_files(case)

        def copied(path: Path) -> Path:
            is_taken = path.name in {*files, _JOB_TABLE, "schedule.csv", "plan.csv"}
            name = f"{path.stem}-{len(files)}{path.suffix}" if is_taken else path.name
            files[name] = read_bytes(path, sizes.TABLE_FILE_BYTES)
            return Path(name)

        forecasts, prices = (tuple(map(copied, paths)) for paths in (options.forecasts, options.prices))
        publish(folder, files)
        keys = tomllib.loads(files.pop("case.toml").decode())
        if case.settings.cycle:  # Its default depends on the number of jobs, which grows when the cycle is written out.
            keys["maintenance"]["time_limit_s"] = case.settings.time_limit_s
        return cls(folder.resolve(), keys, tuple(files), replace(options, forecasts=forecasts, prices=prices))

    def with_jobs(self, jobs: JobList) -> Self:
        return replace(self, jobs=jobs)

    def rules(self, setting: Setting) -> dict[str, Any]:
        """Return the crews, blackouts and limits, by their keys in [maintenance]."""
        given = json.loads(rule_text(self.keys["maintenance"]) or "")
        rules = {kind: given.get(kind) for kind in ("crews", "max_starts_per_day")}
        rules |= {kind: found if isinstance(found := given.get(kind, []), list) else [found] for kind in LISTED_RULES}
        for change in setting.rules:
            new = [] if change.new is None else [json.loads(change.new)]
            if change.kind not in LISTED_RULES:
                rules[change.kind] = next(iter(new), None)
                continue
            texts = list(map(rule_text, rules[change.kind]))
            if change.old in texts:
                rules[change.kind][texts.index(change.old) : texts.index(change.old) + 1] = new
            elif change.new not in texts:  # Otherwise the case's files have taken the change over.
                rules[change.kind] += new
        return rules

    def has_scenarios(self, setting: Setting) -> bool:
        return bool(setting.years or setting.scales or self.options.forecasts or self.options.prices)

    def _keys(self, setting: Setting) -> dict[str, Any]:
        """Return the keys of the case with the setting. A changed job list is a DataFrame."""
        maintenance = self.keys["maintenance"] | self.rules(setting)
        supposed = maintenance.get("what_if_outage", [])
        maintenance["what_if_outage"] = [*(supposed if isinstance(supposed, list) else [supposed])] + [
            {"station": event.station, "unit": event.unit or 1, "from": event.first, "to": event.last}
            | {"capacity_share": event.capacity_share}
            for event in setting.events
        ]
        cycle = maintenance.get("cycle")
        if self.jobs.rows and (setting.jobs is not None or (cycle and cycle["years"] > 1)):
            maintenance["jobs"] = self.jobs.table(setting.jobs)
            maintenance["cycle"] = {"years": cycle["years"]} if cycle and cycle["years"] > 1 else None
        maintenance = {
            key: value
            for key, value in maintenance.items()
            if not (value is None or (isinstance(value, list) and not value and key != "days_off"))
        }
        keys = (
            self.keys | {"maintenance": maintenance} | setting.model_dump(include=set(_INFLOW_KEYS), exclude_none=True)
        )
        return {key: value for key, value in keys.items() if not (key in _INFLOW_KEYS and self.has_scenarios(setting))}

    def _years_and_scales(self, setting: Setting) -> tuple[str | None, list[float]]:
        year, scale = (getattr(setting, key) or self.keys.get(key) for key in _INFLOW_KEYS)
        return setting.years or (year and str(year)), list(setting.scales or filter(None, [scale]))

    def study(self, setting: Setting, folder: Path | None = None, schedule: Any = None) -> RiverStudy:
        """Return the study of a setting. With a `folder`, the case is the one that `write` has put there."""
        years, scales = self._years_and_scales(setting)
        is_many, options = self.has_scenarios(setting), self.options
        changes = {} if folder else dict.fromkeys(self.keys.keys() & set(_INFLOW_KEYS)) | self._keys(setting)
        changes = {key: value for key, value in changes.items() if key in ("maintenance", *_INFLOW_KEYS)}
        folder = folder or self.folder
        case = case_in_file(folder / "case.toml", changes, has_scenarios=is_many and bool(years or options.forecasts))
        if not is_many and (problems := getattr(case, "inflow_problems", ())):
            raise InputError(list(problems))
        case = started_at(cast(MaintainedRiver, case), options.start_levels or None)
        tables = (None, None, schedule, schedule is not None)
        if not is_many:
            return single_study(case, case.solver, *tables)
        forecasts, prices = ([folder / name for name in names] or None for names in (options.forecasts, options.prices))
        return scenario_study(case, case.solver, years, scales or None, forecasts, prices, *tables)

    def write(self, setting: Setting, folder: Path) -> None:
        """Write the setting as an ordinary case, with the command that repeats the saved run."""
        files, keys = {name: (self.folder / name).read_bytes() for name in self.tables}, self._keys(setting)
        if not isinstance(jobs := keys["maintenance"].get("jobs", ""), str | dict | list):
            files[_JOB_TABLE], keys["maintenance"]["jobs"] = csv_bytes(jobs), _JOB_TABLE
        heading = f"# To repeat the saved run:\n# {self._command(setting)}\n"
        write_new_files(folder, files | {"case.toml": (heading + toml_text(keys)).encode()})

    def _command(self, setting: Setting) -> str:
        years, scales = self._years_and_scales(setting) if self.has_scenarios(setting) else (None, [])
        values: dict[str, Any] = {"years": [years] if years else [], "scale": scales}
        values |= {"forecast": self.options.forecasts, "price": self.options.prices}
        values["start-level"] = [f"{name}={level_m}" for name, level_m in self.options.start_levels.items()]
        options = [word for flag, given in values.items() for value in given for word in (f"--{flag}", str(value))]
        command = ["cascade", "run", "case.toml", "--schedule", "schedule.csv", "--schedule-only", *options]
        return " ".join(shlex.join([*command, "--out", "again"]).splitlines())

    def plainly(self, message: str) -> str:
        """Return a message without the copy's folder, and in the words of the desk."""
        for hidden in (f"{self.folder / 'case.toml'}: ", f"{self.folder}{os.sep}input-", f"{self.folder}{os.sep}"):
            message = message.replace(hidden, "")
        return in_desk_words(message)
