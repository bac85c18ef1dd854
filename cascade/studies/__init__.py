"""The studies, from a case to its result, and the list of the kinds of case."""
