"""The command line: arguments, progress and exit codes."""

import atexit
import gc
import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import cascade
from cascade.core.arguments import check_figures
from cascade.core.errors import ClusterLostError
from cascade.core.progress import Progress

app = typer.Typer(
    help="Reservoir levels, maintenance windows and outage plans for hydropower cascades.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file (TOML).")]
_WATER, _DATES, _YEARS, _WIND = "Reservoir levels", "Maintenance dates", "Scenarios", "Wind"
Out = Annotated[Path, typer.Option("--out", help="The folder for the result.")]


def _option(group: str, text: str, *flags: str, **limits: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel=group, **limits)


Years = Annotated[
    str | None, _option(_YEARS, "Solve with the recorded inflow of each of these years, such as 1931:2016.")
]
Scales = Annotated[
    list[float] | None, _option(_YEARS, "Multiply the inflow by this factor. Repeat the option for several scenarios.")
]
Forecasts = Annotated[
    list[Path] | None, _option(_YEARS, "Use this table as the inflow. Repeat the option for several scenarios.")
]
StartLevels = Annotated[
    list[str] | None,
    _option(_WATER, "Today's level of a reservoir, in metres, as in High=612.5. Repeat the option for each reservoir."),
]
Prices = Annotated[
    list[Path] | None, _option(_YEARS, "Use this table as the prices. Repeat the option for several scenarios.")
]
Figures = Annotated[str | None, typer.Option(help="Also write each plot as svg or as pdf, for print.")]


@contextmanager
def _progress() -> Iterator[Progress]:
    """Show the progress as a bar on a terminal, and elsewhere as a line for each stage."""
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    columns = (
        rich.progress.TextColumn("{task.description}"),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
    )
    with rich.progress.Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task, stages = bar.add_task("Starting"), set()

        def report(stage: str, done: int, total: int) -> None:
            if not console.is_terminal and stage not in stages:
                print(f"{stage} ...", file=sys.stderr)
            stages.add(stage)
            bar.update(task, description=stage, completed=done, total=total, refresh=True)

        yield report


def _finish(text: str, out: Path) -> None:
    print(f"{text}\nReport: {out / 'report.html'}")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cascade {cascade.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    case_file: CaseFile,
    out: Out = Path("out"),
    method: Annotated[
        str | None,
        typer.Option(
            help="The method. For a river: refined or dp-poa. For wind tasks: auto, exact, genetic or sequential. "
            "For wind rounds: search or monte-carlo."
        ),
    ] = None,
    grid_points: Annotated[
        int | None, _option(_WATER, "The number of storage values that dynamic programming tries for each date.")
    ] = None,
    tolerance: Annotated[
        float | None,
        _option(_WATER, "The solver stops when a step gains less than this share of the energy or revenue."),
    ] = None,
    start: Annotated[
        Path | None, _option(_WATER, "An earlier result, whose levels are the first guess of the solver.")
    ] = None,
    levels: Annotated[
        Path | None, _option(_WATER, "A table of levels. The river follows them, and they are not optimised.")
    ] = None,
    schedule: Annotated[
        Path | None,
        _option(
            _DATES,
            "A table of your own dates for the jobs. The report compares them with the dates that cascade chooses.",
        ),
    ] = None,
    schedule_only: Annotated[
        bool,
        _option(_DATES, "Use the dates of --schedule as the plan, and do not search for others.", "--schedule-only"),
    ] = False,
    time_limit: Annotated[
        float | None,
        _option(_DATES, "The seconds that the search for dates may take. Wind rounds use --effort instead."),
    ] = None,
    lp_files: Annotated[
        Path | None, _option(_DATES, "Write the scheduling problems into this folder, as LP files.")
    ] = None,
    years: Years = None,
    scale: Scales = None,
    forecast: Forecasts = None,
    price: Prices = None,
    start_level: StartLevels = None,
    figures: Figures = None,
    reliability: Annotated[
        float | None,
        _option(_YEARS, "Place the jobs in the windows that exist in this share of the scenarios, such as 0.9."),
    ] = None,
    scheduler: Annotated[
        str | None, _option(_YEARS, "The address of a Dask scheduler on which to solve the scenarios.")
    ] = None,
    threads: Annotated[
        int | None, _option(_YEARS, "The number of local cores for the scenarios. By default, all cores are used.")
    ] = None,
    seed: Annotated[
        int | None, _option(_WIND, "The seed of the random numbers in the search.", min=0, max=10**6)
    ] = None,
    effort: Annotated[
        float | None, _option(_WIND, "For service rounds: a factor on the usual length of the search.")
    ] = None,
) -> None:
    """Solve a case, and write its report, tables and plots. The first run also compiles, which can take a minute."""
    if scheduler is None:
        _import_xarray_without_dask()
    from cascade.scheduling.program import writing_programs
    from cascade.studies.registry import case_in_file

    check_figures(figures)
    case = case_in_file(case_file, {}, has_scenarios=bool(forecast or years))
    options: dict[str, Any] = {"method": method, "grid_points": grid_points, "tolerance": tolerance, "start": start}
    options |= {"time_limit_s": time_limit, "schedule": schedule, "levels": levels}
    options |= {"schedule_only": True} if schedule_only else {}
    options |= {"start_levels": _levels_by_name(start_level)} if start_level else {}
    single: dict[str, Any] = {"seed": seed, "effort": effort}
    many: dict[str, Any] = {"reliability": reliability, "scheduler": scheduler, "threads": threads}
    is_ensemble = years is not None or bool(scale or forecast or price)
    if stray := [name for name, value in (single if is_ensemble else many).items() if value is not None]:
        flag, word = stray[0].replace("_", "-"), "without" if is_ensemble else "with"
        raise cascade.InputError(f"--{flag} can be used only {word} --years, --scale, --forecast or --price")
    _require_folder(out)
    with _progress() as progress, writing_programs(lp_files):
        if is_ensemble:
            options |= {"scales": scale or None, "forecasts": forecast or None, "client": many.pop("scheduler"), **many}
            options |= {"prices": price or None}
            result = cascade.solve_years(case, years, checkpoints=out / ".cascade-years", progress=progress, **options)
        else:
            result = cascade.solve(case, progress=progress, **options, **single)
        progress("Writing", 0, 1)
        from cascade.outputs.writing import write_files

        text = write_files(result, out, None, figures=figures, may_fork=True)
    _finish(text, out)


def _import_xarray_without_dask() -> None:
    """Save the time of importing Dask, which only a cluster needs.

    Older versions of xarray import Dask when the first array is made. If that fails, they go on without it.
    """
    if "dask" not in sys.modules:
        sys.modules["dask"] = None  # type: ignore[assignment]
        try:
            import xarray as xr

            xr.DataArray([0])
        finally:
            del sys.modules["dask"]


def _levels_by_name(texts: list[str]) -> dict[str, float]:
    levels_m = {}
    for text in texts:
        name, _, level = (part.strip() for part in text.rpartition("="))
        if not (name and re.fullmatch(r"-?\d+(\.\d*)?", level)) or name in levels_m:
            raise cascade.InputError(f'--start-level: expected each station once, as in High=612.5, but found "{text}"')
        levels_m[name] = float(level)
    return levels_m


@app.command()
def serve(
    case_file: CaseFile,
    schedule: Annotated[
        Path | None, typer.Option(help="A table of dates to begin with, instead of the best dates.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port of the desk. 0 picks a free port.")] = 8642,
    browser: Annotated[bool, typer.Option(help="Open the desk in a browser.")] = True,
    out: Annotated[
        Path | None, typer.Option(help="The folder for edits and saved plans. By default, it lies beside the case.")
    ] = None,
    years: Years = None,
    scale: Scales = None,
    forecast: Forecasts = None,
    price: Prices = None,
    start_level: StartLevels = None,
) -> None:
    """Open the planning desk: move a river's jobs in the browser, and see what that costs."""
    from cascade.desk import server
    from cascade.desk.case_copy import RunOptions
    from cascade.desk.desk import Desk
    from cascade.studies.registry import case_in_file

    case = case_in_file(case_file, {}, has_scenarios=bool(forecast or years))
    tables = (tuple(forecast or ()), tuple(price or ()))
    options = RunOptions(years, tuple(scale or ()), *tables, _levels_by_name(start_level or []))
    with server.listening(port) as listener:
        with _progress() as progress:
            desk = Desk(case, out or case_file.with_name(f"{case_file.stem}-desk"), schedule, progress, options)
        server.serve(desk, listener, opens_browser=browser)


@app.command()
def check(case_file: CaseFile) -> None:
    """Check a case without solving it, and say how each of its files was read."""
    case = cascade.load_case(case_file)
    print(*case.readings, *(f"Notice: {notice}" for notice in case.notices), sep="\n")
    if problems := getattr(case, "inflow_problems", ()):
        raise cascade.InputError([*problems, "All else is valid, so the case can be run with --forecast or --years"])
    print(f'The {case.kind} case "{case.name}" is valid.')


@app.command()
def init(
    example: Annotated[
        str,
        typer.Argument(
            help=(
                "The example: yalong, hourly, alpine, santo-antonio, four-reservoir, fleet, wind-tasks, wind-rounds, "
                "two-dams or three-dams."
            )
        ),
    ],
    folder: Path,
) -> None:
    """Copy a bundled case into a folder, to run or edit."""
    print(*cascade.copy_example(example, folder), sep="\n")


@app.command()
def calibrate(
    case_file: CaseFile,
    records: Annotated[Path, typer.Option(help="A table of recorded levels, flows and generation.")],
    out: Out = Path("calibrated"),
    held_out: Annotated[
        str | None, typer.Option(help="Leave these years out of the fit, and test it on them. For example 2012:2016.")
    ] = None,
    fit: Annotated[
        bool,
        typer.Option(help="With --no-fit, only compare the case with the records, and the records with the best plan."),
    ] = True,
) -> None:
    """Fit a river's stations to their records, and write the fitted case with a report of its error."""
    case = cascade.load_case(case_file)
    _require_folder(out)
    if fit and (out / "case.toml").resolve() == case_file.resolve():
        raise cascade.InputError(f"--out: the fitted case would replace {case_file}; choose another folder")
    with _progress() as progress:
        result = cascade.calibrate(case, records, held_out=held_out, fit=fit, progress=progress)
        progress("Writing", 0, 1)
        text = cascade.write_result(result, out)
    _finish(text, out)


importing = typer.Typer(help="Turn another tool's files into a case.", no_args_is_help=True)
app.add_typer(importing, name="import")


@importing.command()
def newave(
    deck: Annotated[Path, typer.Argument(help="The folder of the deck.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the case.")],
    year: Annotated[
        int | None,
        typer.Option(help="The year in which the horizon starts. By default, it is the last year on record."),
    ] = None,
    plant: Annotated[
        str | None, typer.Option(help="Import only this plant and the plants above it. Give its name or its code.")
    ] = None,
) -> None:
    """Write the hydro plants of a NEWAVE deck as a case, and list what could not be represented."""
    print(cascade.import_newave(deck, folder, year=year, plant=plant))


def _require_folder(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise cascade.InputError(f"--out: {out} is a file; expected a folder")


def _solved_river(path: Path, many: dict[str, Any]) -> Any:
    from cascade.studies.registry import case_in_file

    case = case_in_file(path, {}, has_scenarios="years" in many or "forecasts" in many)
    if many:
        return cascade.solve_years(case, **many)
    is_more_than_water = getattr(case, "maintenance", None) or getattr(case, "operation", None)
    return cascade.solve(case) if is_more_than_water else cascade.optimize_levels(case)


@app.command()
def compare(
    results: Annotated[list[Path], typer.Argument(help="Result folders, or case files to solve.")],
    out: Out = Path("comparison"),
    years: Years = None,
    scale: Scales = None,
    forecast: Forecasts = None,
    price: Prices = None,
    figures: Figures = None,
) -> None:
    """Compare plans of one river: their violations, their yield, their jobs and their windows."""
    if any(
        out.resolve() in (path.resolve(), path.resolve().parent if path.suffix == ".nc" else None) for path in results
    ):
        raise cascade.InputError(f"--out: {out} holds one of the results to compare; choose another folder")
    folders = [path.resolve().parent if path.name == "result.nc" else path.resolve() for path in results]
    names = [
        path.stem if path.suffix == ".toml" else folder.name for path, folder in zip(results, folders, strict=True)
    ]
    if len(set(names)) < len(names):
        names = [f"{number}: {path}" for number, path in enumerate(results, 1)]
    many = {
        name: value
        for name, value in (("years", years), ("scales", scale), ("forecasts", forecast), ("prices", price))
        if value
    }
    if many and not any(path.suffix == ".toml" for path in results):
        raise cascade.InputError(
            "--years, --scale, --forecast and --price are for solving case files, but only results are given"
        )
    loaded = [_solved_river(path, many) if path.suffix == ".toml" else cascade.open_result(path) for path in results]
    _finish(cascade.write_result(cascade.compare(dict(zip(names, loaded, strict=True))), out, figures=figures), out)


@app.command()
def report(
    folder: Path,
    out: Annotated[Path | None, typer.Option(help="Another folder to write to.")] = None,
    figures: Figures = None,
) -> None:
    """Draw the plots, tables and report again from a stored result."""
    from cascade.outputs.writing import redraw

    out = out or (folder.parent if folder.is_file() else folder)
    _finish(redraw(folder, out, figures), out)


def main() -> None:
    # Imports and the compiler make millions of objects that last. Searching them for garbage finds none.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that cannot show a name must not stop the run
    try:
        app(prog_name="cascade")
    except ClusterLostError as error:
        _stop(1, str(error))
    except MemoryError:
        _stop(1, "The computer ran out of memory. Try fewer scenarios, a longer `step` or a shorter horizon.")
    except cascade.InputError as error:
        _stop(2, "The input cannot be used:", *(f"  {problem}" for problem in error.problems))
    except cascade.NoPlanError as error:
        _stop(3, "No plan exists.", str(error))
    except (cascade.TimeLimitError, cascade.OutputError) as error:
        _stop(1, str(error))


def _stop(code: int, *lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)
    sys.exit(code)
