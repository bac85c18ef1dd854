"""Set up an environment, and run the Yalong study to its report."""

import environment

environment.prepare()
environment.run("cascade", "run", "cases/yalong/maintenance.toml", "--out", "out/yalong")
