"""Set up an environment, and run ruff, mypy and the tests. Further arguments go to pytest.

With --lowest, the tests alone run at the lowest versions that setup.cfg allows. That needs Python 3.11.
"""

import sys

import environment

arguments = [argument for argument in sys.argv[1:] if argument != "--lowest"]
folder = environment.LOWEST if "--lowest" in sys.argv else environment.USUAL
environment.prepare("test", folder)
environment.prepare_browser()
if folder == environment.USUAL:
    environment.run("ruff", "check", ".")
    environment.run("ruff", "format", "--check", ".")
    environment.run("mypy")
environment.run("pytest", "-q", "--numprocesses=2", "--dist=worksteal", *arguments, folder=folder)
