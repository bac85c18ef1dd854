"""NetCDF, tables, plots and the report. Everything here reads results only."""
