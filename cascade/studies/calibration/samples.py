"""Which rows a fit may use, and which are held out to test it."""

from collections.abc import Iterable

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.core.words import years_text
from cascade.inputs.findings import listing
from cascade.inputs.periods import day_of_month, parse_years
from cascade.studies.calibration.robust import Sample
from cascade.studies.calibration.rows import Rows

LEAST_ROWS, LEAST_DAYS = 20, 180
ENOUGH = f"{LEAST_ROWS} rows that cover {LEAST_DAYS} days"
_MOST_FOLDS, _LEAST_DAYS_OUT = 4, 80


def is_enough(rows: Rows, usable: Flags) -> bool:
    return bool(usable.sum() >= LEAST_ROWS and rows.horizon.period_days[usable].sum() >= LEAST_DAYS)


def held_out_rows(rows: Rows, usable: Flags, years: Iterable[int] | str | None) -> tuple[Flags, str]:
    """Return the rows that test the fit, and words for them. In a `usable` row some station can be compared."""
    if years is not None:
        wanted = parse_years(years) if isinstance(years, str) else [int(year) for year in years]
        out = np.isin(rows.years, wanted)
        if not (out & usable).any():
            raise InputError(f"held_out: the records have nothing to compare in {listing(wanted)}")
        return out, years_text(rows.years[out & usable])
    days = rows.horizon.period_days * usable
    later_days = {year: days[rows.years >= year].sum() for year in np.unique(rows.years[usable])}

    def can_judge(year: int) -> bool:
        earlier = usable & (rows.years < year)
        is_seen = (rows.years >= year) & np.isin(rows.months, rows.months[earlier])
        return is_enough(rows, earlier) and bool(days[is_seen].sum() >= max(0.9 * later_days[year], _LEAST_DAYS_OUT))

    if possible := list(filter(can_judge, later_days)):
        out = rows.years >= min(possible, key=lambda year: abs(later_days[year] - days.sum() / 3))
        return out, years_text(rows.years[out & usable])
    if rows.horizon.step == "month":
        raise InputError(
            f"records: {usable.sum()} months with generation, level and outflow are too few to fit; "
            f"it takes {LEAST_ROWS} months for the fit, and a later year to test it"
        )
    return day_of_month(rows.horizon.edges[:-1]) > 20, "the last third of each month"


def sample_of(rows: Rows, observed: Floats, usable: Flags) -> Sample:
    """Divide the rows into folds.

    The folds are whole years if there are several, and otherwise stretches of a few days.
    """
    years, hours = rows.years[usable], rows.horizon.hours[usable]
    blocks = years * 12 + rows.months[usable]
    folds = np.unique(years, return_inverse=True)[1] % _MOST_FOLDS
    if np.bincount(folds, hours).max() > 0.6 * hours.sum():
        blocks = np.cumsum(hours).astype(int) // max(7 * 24, int(hours.max()))
        folds = np.unique(blocks, return_inverse=True)[1] % 3
    limit = np.full(len(hours), max(float(np.std(observed[usable])) / 10, 1e-9))
    return Sample(observed[usable], hours, rows.months[usable], blocks, folds, limit, hours / hours.mean())
