"""Set up the project's own environment, in .venv, with nothing but Python at hand."""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
BROWSERS = ("chromium", "google-chrome")


def prepare(extra: str = "") -> None:
    """Install the project, unless that has been done for the present setup.cfg."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything has checked the version)
        sys.exit("cascade needs Python 3.11 or later")
    stamp = FOLDER / f"installed-{extra}-{hashlib.sha256((ROOT / 'setup.cfg').read_bytes()).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {FOLDER} ...", flush=True)
        if not PYTHON.exists():
            venv.create(FOLDER, with_pip=True)
        run("pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".[{extra}]" if extra else ".")
        stamp.touch()


def prepare_browser() -> None:
    """Install Debian's Chromium where that needs no password. Without a browser, its tests skip."""
    if any(map(shutil.which, BROWSERS)):
        return
    if shutil.which("apt-get") and os.geteuid() == 0:
        print("Installing Chromium ...", flush=True)
        quiet = {"stdout": subprocess.DEVNULL, "env": os.environ | {"DEBIAN_FRONTEND": "noninteractive"}}
        subprocess.call(["apt-get", "update"], **quiet)
        subprocess.call(["apt-get", "install", "--yes", "--no-install-recommends", "chromium"], **quiet)
    if not any(map(shutil.which, BROWSERS)):
        print("The tests in a browser will skip: put chromium or google-chrome on the PATH to run them.", flush=True)


def run(module: str, *arguments: str) -> None:
    """Run a module in the environment, from the project's folder. Exit if it fails."""
    if code := subprocess.call([PYTHON, "-m", module, *arguments], cwd=ROOT):
        sys.exit(code)
