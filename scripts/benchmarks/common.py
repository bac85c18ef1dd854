"""Timing, memory and tables for all benchmarks."""

import io
import multiprocessing
import statistics
import subprocess
import sys
import tarfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[2]
LAST_RELEASE = "14d809d"


def shared(path: str) -> Path:
    found = ROOT.parent / "shared" / path
    if not found.exists():
        print(f"Skipped: the reference material ../shared/{path} is absent.")
        sys.exit(0)
    return found


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The answer and the median seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - began)
    return answer, sorted(seconds)[repeats // 2]


def _watched(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    peak, done, process = 0, threading.Event(), psutil.Process()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.01):
            peak = max(peak, process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    answer = work(*arguments)
    done.set()
    return answer, max(peak, process.memory_info().rss) / 1e6


def isolated(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The answer, and the peak memory in MB of the new process that found it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watched, work, arguments).result()


def last_release() -> Path:
    folder = ROOT / "build" / LAST_RELEASE
    if not folder.exists():
        archive = subprocess.run(["git", "archive", LAST_RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def in_last_release(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """As `isolated`, with the package as it was last released. The work's module may import only its public names."""
    folder = last_release()
    sys.path.insert(1, str(folder))  # a new process starts with this one's path
    try:
        return isolated(work, *arguments)
    finally:
        sys.path.remove(str(folder))


def spread(values: Any, decimals: int) -> str:
    """The median, with the least and the most."""
    return f"{statistics.median(values):,.{decimals}f} ({min(values):,.{decimals}f} to {max(values):,.{decimals}f})"


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
