"""Turn the hydro files of a NEWAVE deck into a river case."""
