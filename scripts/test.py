"""Set up an environment, and run ruff, mypy and the tests. Further arguments go to pytest.

With --lowest, the tests alone run at the lowest versions that setup.cfg allows. That needs Python 3.11.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import environment

# Compiling only the modules that are imported takes a minute less than compiling all that are installed.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
arguments = [argument for argument in sys.argv[1:] if argument != "--lowest"]
folder = environment.LOWEST if "--lowest" in sys.argv else environment.USUAL
with ThreadPoolExecutor(2) as beside:  # Installing, compiling and mypy each use only one core.
    browser = beside.submit(environment.prepare_browser)
    environment.prepare("test", folder)
    browser.result()
    halves = [beside.submit(environment.run, "scripts.warm_up", half, folder=folder) for half in "01"]
    if folder == environment.USUAL:
        environment.run("ruff", "check", ".")
        environment.run("ruff", "format", "--check", ".")
        environment.run("mypy")
    for half in halves:
        half.result()
environment.run("pytest", "-q", "--numprocesses=2", "--dist=worksteal", *arguments, folder=folder)
