"""The errors that users are meant to see."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used. `problems` lists everything found, each with its place."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NoPlanError(RuntimeError):
    """The hard rules conflict, so no plan exists. The message names the conflict."""


class TimeLimitError(RuntimeError):
    """The time limit came before any plan was found; one may still exist."""


class OutputError(OSError):
    """A result could not be written. Any earlier result is intact."""


class ClusterLostError(InputError):
    """The connection to the Dask scheduler broke during a run."""
