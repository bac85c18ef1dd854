"""The desk's own copy of a case, so that it neither changes the user's files nor is changed by them."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

from cascade.desk.plans import Event, Setting
from cascade.inputs.casefile.writing import toml_text
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.outputs.files.folder import publish, write_new_files
from cascade.studies.registry import case_files, load_case


@dataclass(frozen=True)
class CaseCopy:
    folder: Path
    keys: dict[str, Any]  # plain values, with the tables as files in the folder
    tables: tuple[str, ...]

    @classmethod
    def of(cls, case: MaintainedRiver, folder: Path) -> Self:
        files = case_files(case)
        publish(folder, files)
        text = files.pop("case.toml").decode()
        return cls(folder.resolve(), tomllib.loads(text), tuple(files))

    def _changes(self, setting: Setting) -> dict[str, Any]:
        maintenance = dict(self.keys["maintenance"])
        for event in setting.events:
            key = "blackout" if event.kind == "blackout" else "forced_outage"
            given = maintenance.get(key, [])
            maintenance[key] = [*(given if isinstance(given, list) else [given]), self._keys_of(event)]
        return {"maintenance": maintenance} | setting.model_dump(exclude={"events"}, exclude_none=True)

    def _keys_of(self, event: Event) -> dict[str, Any]:
        dates = {"from": event.first, "to": event.last}
        if event.kind == "blackout":
            return dates | ({"stations": [event.station]} if event.station else {})
        return dates | {"station": event.station, "unit": event.unit or 1, "capacity_share": event.capacity_share}

    def loaded(self, setting: Setting) -> MaintainedRiver:
        return cast(MaintainedRiver, load_case(self.folder / "case.toml", **self._changes(setting)))

    def write(self, setting: Setting, folder: Path) -> Path:
        """A case of its own. Returns its file."""
        files = {name: (self.folder / name).read_bytes() for name in self.tables}
        write_new_files(folder, files | {"case.toml": toml_text(self.keys | self._changes(setting)).encode()})
        return folder / "case.toml"

    def plainly(self, message: str) -> str:
        """With the user's names for the copied files."""
        return message.replace(f"{self.folder / 'case.toml'}: ", "").replace(f"{self.folder}{os.sep}input-", "")
