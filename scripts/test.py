"""Set up an environment, and run ruff, mypy and the tests. Further arguments go to pytest."""

import sys

import environment

environment.prepare("test")
environment.prepare_browser()
environment.run("ruff", "check", ".")
environment.run("ruff", "format", "--check", ".")
environment.run("mypy")
environment.run("pytest", "-q", "--numprocesses=2", *sys.argv[1:])
