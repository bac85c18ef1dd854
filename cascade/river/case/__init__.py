"""A river case: its stations, limits and inflow, read and checked."""

from cascade.river.case.river_case import RiverCase, in_year

__all__ = ["RiverCase", "in_year"]
