"""One river case over many years or forecasts, on local cores or a cluster."""
