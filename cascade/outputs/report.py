"""Write a page as one HTML file, which holds its own pictures, charts and scripts."""

import base64
import gzip
import json
from importlib import resources
from typing import Any

import jinja2
import xarray as xr

from cascade.outputs.explorer import charts_of
from cascade.outputs.files.tables import cell_texts, heading
from cascade.outputs.hours import in_local_time
from cascade.outputs.page import Page, Part
from cascade.outputs.words.terms import Glossary

_PLAIN_CHART_BYTES = 1_000_000
_TALL_PIXELS = 1500  # The report folds a taller picture away.
_PLACES = ("station", "plant", "site")  # the columns by which the rows of a table can be filtered


def _packed(charts: object) -> str:
    """Return large chart data compressed and as base64, for the page to unpack. Return "" for small data."""
    text = json.dumps(charts, separators=(",", ":"), allow_nan=False).encode()
    return base64.b64encode(gzip.compress(text, 6, mtime=0)).decode() if len(text) > _PLAIN_CHART_BYTES else ""


def _bundled(name: str) -> str:
    return resources.files("cascade.outputs").joinpath(*name.split("/")).read_text(encoding="utf-8")


def _table(part: Part, currency: str) -> dict[str, Any] | None:
    if (table := part.table) is None:
        return None
    columns = list(table.columns)
    is_text = part.is_side_by_side  # Its other headings are the names of plans, which must stay as they are.
    return {
        "headings": [name if is_text and place else heading(name, currency) for place, name in enumerate(columns)],
        "is_number": [kind.kind in "fi" or (is_text and place > 0) for place, kind in enumerate(table.dtypes)],
        "is_sortable": not is_text,
        "place": next((columns.index(name) for name in _PLACES if name in columns), None),
        "rows": cell_texts(table),
    }


def _section(part: Part, currency: str, glossary: Glossary | None) -> dict[str, Any]:
    table = _table(part, currency)
    words = (
        [*table["headings"], *(cell for row in table["rows"] for cell in row if " " in cell or cell.isalpha())]
        if table
        else []
    )
    terms = glossary.new_in(part.title, part.text, *words) if glossary else {}
    return {
        "title": part.title,
        "text": part.text.splitlines(),
        "plots": list(part.plots),
        "table": table,
        "terms": terms,
    }


def report_bytes(result: xr.Dataset, page: Page, images: dict[str, bytes], notices: list[str]) -> bytes:
    charts, currency = charts_of(in_local_time(result)), result.attrs.get("currency", "")
    glossary = Glossary() if result.attrs["kind"] in ("river", "ensemble", "comparison") else None

    def terms(*lines: str) -> dict[str, str]:
        return glossary.new_in(*lines) if glossary else {}

    facts = {"Made by cascade": "cascade_version", "method:": "method", "digest of the inputs:": "input_digest"}
    gantt = charts and charts["gantt"]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    html = environment.from_string(_bundled("report.html")).render(
        title=result.attrs["title"],
        note=result.attrs["comment"],
        page=page,
        notices=notices,
        first_terms=terms(*page.answer, *page.violations, *page.causes, *page.decisions),
        further_terms=terms(*page.findings, *notices, *page.assumptions),
        chart_terms=terms(*(name for name, _ in gantt["colours"]), *gantt["marks"]) if gantt else {},
        sections=[_section(part, currency, glossary) for part in page.parts],
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        is_tall={name: int.from_bytes(image[20:24]) > _TALL_PIXELS for name, image in images.items()},  # PNG's header
        charts=charts,
        packed_charts=_packed(charts),
        bundled=_bundled,
        footer=" · ".join(f"{label} {result.attrs[key]}" for label, key in facts.items() if key in result.attrs),
    )
    return html.encode()
