"""What every kind of checked case has."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from cascade.core.digest import digest_of


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A checked case of any kind, as `load_case` gives it. It cannot be changed."""

    kind: ClassVar[str]
    name: str = field(default="", compare=False, kw_only=True)
    note: str = field(default="", compare=False, kw_only=True)
    currency: str = field(default="", compare=False, kw_only=True)
    file_notices: tuple[str, ...] = field(default=(), compare=False, kw_only=True)
    readings: tuple[str, ...] = field(default=(), compare=False, kw_only=True)  # how each file was understood

    def __repr__(self) -> str:
        return f"<{self.kind} case {self.name!r}>"

    @property
    def notices(self) -> tuple[str, ...]:
        return self.file_notices

    @cached_property
    def digest(self) -> str:
        """Changes with every input that can change the result, and with nothing else."""
        return digest_of(self)
