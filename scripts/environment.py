"""Set up the project's own environment, with nothing but Python at hand."""

import configparser
import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USUAL, LOWEST = ROOT / ".venv", ROOT / ".venv-lowest"
BROWSERS = ("chromium", "google-chrome")


def python_in(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _has_pip(folder: Path) -> bool:
    try:
        return subprocess.run([python_in(folder), "-m", "pip", "--version"], capture_output=True).returncode == 0
    except OSError:
        return False


def create(folder: Path) -> None:
    """Unless it works. One that is half made, or whose Python has gone, is made anew."""
    if _has_pip(folder):
        return
    if folder.exists() and any(folder.iterdir()) and not (folder / "pyvenv.cfg").exists():
        sys.exit(f"{folder} is not a Python environment; move it away")
    try:
        # Linked, as `python -m venv` does: a copied interpreter may not find its own libraries.
        venv.create(folder, clear=True, symlinks=os.name != "nt", with_pip=True)
    except (OSError, subprocess.CalledProcessError, SystemExit) as error:
        shutil.rmtree(folder, ignore_errors=True)
        sys.exit(f"Cannot create {folder}: {error}\nOn Debian and Ubuntu, install python3-venv.")


def lowest_versions() -> list[str]:
    """Each lower bound of setup.cfg as an exact requirement."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    required = setup["options"]["install_requires"].split() + setup["options.extras_require"]["cluster"].split()
    return [line.replace(">=", "==") for line in required if ">=" in line]


def prepare(extra: str = "", folder: Path = USUAL) -> None:
    """Install the project, unless that has been done for the present setup.cfg."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything has checked the version)
        sys.exit("cascade needs Python 3.11 or later")
    create(folder)
    stamp = folder / f"installed-{extra}-{hashlib.sha256((ROOT / 'setup.cfg').read_bytes()).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {folder} ...", flush=True)
        wanted = ["--editable", f".[{extra}]" if extra else ".", *(lowest_versions() if folder == LOWEST else [])]
        # Most of their modules are never imported, so each is compiled when it is, unless Python may not keep that.
        compiling = "--compile" if sys.dont_write_bytecode else "--no-compile"
        run("pip", "install", "--quiet", "--disable-pip-version-check", compiling, *wanted, folder=folder)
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


def run(module: str, *arguments: str, folder: Path = USUAL) -> None:
    """Run a module in the environment, from the project's folder. Exit if it fails."""
    if code := subprocess.call([python_in(folder), "-m", module, *arguments], cwd=ROOT):
        sys.exit(code)
