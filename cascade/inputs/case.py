"""What every kind of checked case has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from cascade.core.digest import digest_of
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Memory


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A checked case of any kind, from `load_case` or `make_case`. It never changes, but `replace` makes another."""

    kind: ClassVar[str]
    name: str = field(default="", compare=False, kw_only=True)
    note: str = field(default="", compare=False, kw_only=True)
    currency: str = field(default="", compare=False, kw_only=True)
    file_notices: tuple[str, ...] = field(default=(), compare=False, kw_only=True)
    readings: tuple[str, ...] = field(default=(), compare=False, kw_only=True)  # how each file was understood
    source: Section | None = field(default=None, compare=False, kw_only=True)  # its keys, as they were given
    memory: Memory | None = field(default=None, compare=False, kw_only=True)

    def __repr__(self) -> str:
        return f"<{self.kind} case {self.name!r}>"

    def _repr_html_(self) -> str:
        from cascade.outputs.notebook import case_html

        return case_html(self)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.file_notices

    @cached_property
    def digest(self) -> str:
        """A fingerprint that changes with every input that can change the result, and with nothing else."""
        return digest_of(self)

    def replace(self, changes: Mapping[str, Any]) -> "Case":
        """Return a new, checked case in which some keys have other values.

        The case's files are not read again, so the new case has the same tables even if the files have changed.

        Args:
            changes: The new value for each path. A path names a station by its name, a limit by its reason, and the
                items of other lists by their position from 0. The value None removes a key or an item.

        Raises:
            InputError: If a path matches nothing, or the new case has problems.

        Example:
            >>> files = cascade.copy_example("yalong", "yalong")
            >>> case = cascade.load_case("yalong/basic.toml")
            >>> higher = case.replace({"limit.flood control.Jinping I.max_level_m": 1860})
            >>> energy_mwh = [cascade.optimize_levels(one).attrs["energy_mwh"] for one in (case, higher)]
            >>> round(float(energy_mwh[1] - energy_mwh[0]) / 1000, 1)
            1.9
        """
        from cascade.studies.registry import replaced_case

        return replaced_case(self, changes)
