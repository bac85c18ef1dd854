"""Compile the kernels that most tests use. Otherwise both of pytest's workers would compile them at the same time."""

import cascade

cascade.optimize_levels(cascade.load_case("cases/yalong/basic.toml"))
week = {"start": "2025-01-01", "end": "2025-01-07", "step": "hour"}
cascade.optimize_levels(cascade.load_case("cases/hourly/case.toml", horizon=week))
