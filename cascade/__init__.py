"""Reservoir levels, maintenance windows and outage plans for hydropower cascades.

The names here are the whole public interface. They load on first use, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cascade.core.errors import InputError, NoPlanError, OutputError, TimeLimitError
from cascade.version import __version__

if TYPE_CHECKING:
    from cascade.examples import copy_example as copy_example
    from cascade.inputs.case import Case as Case
    from cascade.newave.importing import import_newave as import_newave
    from cascade.outputs.comparing import compare as compare
    from cascade.outputs.extracts import plot as plot
    from cascade.outputs.extracts import table_of as table_of
    from cascade.outputs.writing import open_result as open_result
    from cascade.outputs.writing import write_result as write_result
    from cascade.river.study import optimize_levels as optimize_levels
    from cascade.river.study import simulate_levels as simulate_levels
    from cascade.studies.calibration.study import calibrate as calibrate
    from cascade.studies.firm_power import firm_power as firm_power
    from cascade.studies.registry import load_case as load_case
    from cascade.studies.registry import make_case as make_case
    from cascade.studies.registry import solve as solve
    from cascade.studies.registry import write_case as write_case
    from cascade.studies.river_runs import solve_years as solve_years

_MODULES = {
    "Case": "inputs.case",
    "calibrate": "studies.calibration.study",
    "compare": "outputs.comparing",
    "copy_example": "examples",
    "firm_power": "studies.firm_power",
    "import_newave": "newave.importing",
    "load_case": "studies.registry",
    "make_case": "studies.registry",
    "open_result": "outputs.writing",
    "optimize_levels": "river.study",
    "plot": "outputs.extracts",
    "simulate_levels": "river.study",
    "solve": "studies.registry",
    "solve_years": "studies.river_runs",
    "table_of": "outputs.extracts",
    "write_case": "studies.registry",
    "write_result": "outputs.writing",
}
__all__ = ["InputError", "NoPlanError", "OutputError", "TimeLimitError", "__version__"]
__all__ += _MODULES


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'cascade' has no attribute {name!r}")
    return getattr(import_module(f"cascade.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
