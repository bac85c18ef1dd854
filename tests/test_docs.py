"""The manual's examples and the case scripts run as written."""

import ast
import inspect
import re
import shlex
import subprocess
import sys
import typing
from pathlib import Path

import pandas as pd
import pytest
from builders import ROOT, problems_of, shared, write_case

import cascade
from cascade.cli import main
from cascade.maintenance.case import reading

BLOCK = re.compile(r"(?:^`([^`\n]+)`\n\n?)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    path for path in sorted(ROOT.glob("docs/*.md")) if re.search("```(sh|python)", path.read_text(encoding="utf-8"))
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch, capsys, hasty):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reading, "_LEAST_TIME_LIMIT_S", 1)  # The examples must run, but need not find the best dates.
    names = {}
    for name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        for line in text.splitlines() if language == "sh" else ():
            monkeypatch.setattr(sys, "argv", shlex.split(line))
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, f"{line}\n{capsys.readouterr().err}"
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_manual_builds_as_a_site_with_search(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path], cwd=ROOT, check=True)
    assert "unit-day" in (tmp_path / "search/search_index.json").read_text(encoding="utf-8")


def test_links_and_public_names():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], (
                    page.name,
                    anchor,
                )
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in cascade.__all__ if f"`{name}" not in reference] == ["__version__"]


@pytest.mark.parametrize("name", [name for name in cascade.__all__ if name.islower() and name[0] != "_"])
def test_public_functions_explain_and_type_every_argument(name):
    function = getattr(cascade, name)
    signature = inspect.signature(function)
    assert re.findall(r"(?m)^    (\w+):", inspect.getdoc(function).partition("Returns:")[0]) == list(
        signature.parameters
    )
    annotations = [signature.return_annotation, *(own.annotation for own in signature.parameters.values())]
    assert "Returns:" in function.__doc__ and not any(own in (typing.Any, signature.empty) for own in annotations)


def test_a_case_from_raw_tables_as_the_tutorial_describes(tmp_path):
    folder = shared("data/yuan")
    plants, rates, months = (pd.read_csv(folder / f"{name}.csv") for name in ("stations", "water_rate", "monthly"))
    stations, limits = [], []
    for row in plants.itertuples():
        rate, own = rates[rates["station"] == row.station].iloc[-2], months[months["station"] == row.station]
        stations.append(
            {
                "name": row.station,
                "downstream": row.downstream if isinstance(row.downstream, str) else None,
                "power_coefficient": 3600 / (rate["water_rate_m3_per_kWh"] * rate["gross_head_m"]),
                "units": [{"count": 1, "capacity_mw": row.capacity_MW, "rated_head_m": 0.7 * rate["gross_head_m"]}],
                "normal_level_m": row.start_level_m,
                "dead_level_m": own["end_level_min_m"].min(),
                "guaranteed_mw": row.min_output_MW,
                "storage_curve": "storage.csv",
                "tailwater_curve": str(folder / "tailwater.csv"),
            }
        )
        for month in own.itertuples():
            days = {"from": f"{month.month:02}-01", "to": f"{month.month:02}-28"}
            limits.append(
                {"station": row.station, **days, "max_output_mw": month.available_capacity_fraction * row.capacity_MW}
            )
    prices = [
        ["date", *(plants["station"] + " (per kWh)")],
        *([day, *plants["price_per_kWh"]] for day in ("2027-01-01", "2028-01-01")),
    ]
    inflow = {"file": str(folder / "monthly.csv"), "column": "local_inflow_m3s", "year": 2027}
    horizon = {"start": "2027-01-01", "end": "2027-12-31", "step": "month"}
    curves = (folder / "level_storage.csv").read_text()
    path = write_case(
        tmp_path, {"storage.csv": curves}, station=stations, limit=limits, price=prices, inflow=inflow, horizon=horizon
    )
    assert "row 5604: level 86.4" in problems_of(path)  # the raw table has a slip of the pen
    (tmp_path / "storage.csv").write_text(re.sub(r"WQX,86\.4,810\.5\n", "", curves))
    result = cascade.optimize_levels(cascade.load_case(path))
    missed = cascade.table_of(result, "missed").squeeze()
    # SBX must end the year full, and December's 70 m³/s alone cannot give its 100 MW.
    assert result.attrs["converged"] and (missed["station"], missed["start"].month) == ("SBX", 12)
    assert result["local_inflow"].values.ravel() == pytest.approx(months["local_inflow_m3s"])
    assert result["price"].values[:, 0] == pytest.approx([370, 410, 410, 300])


@pytest.mark.slow
def test_python_calls_no_function_that_is_compiled_for_kernels_alone():
    """Such a call would crash the interpreter."""
    modules = {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "cascade").rglob("*.py")}
    functions = [
        (node, {decorator.id for decorator in node.decorator_list if isinstance(decorator, ast.Name)}, path)
        for path, module in modules.items()
        for node in ast.walk(module)
        if isinstance(node, ast.FunctionDef)
    ]
    closed = [
        (node.name, path)
        for node, marks, path in functions
        if "inlined" in marks or ("loop" in marks and node.name[0] == "_")
    ]
    assert closed
    for node, marks, path in functions:
        if not marks & {"kernel", "brief_kernel", "loop", "inlined"}:
            imported = {
                alias.name for own in modules[path].body if isinstance(own, ast.ImportFrom) for alias in own.names
            }
            used = {own.id for own in ast.walk(node) if isinstance(own, ast.Name)}
            assert not used & {name for name, home in closed if home == path or name in imported}, (path, node.name)
