"""Wind: repair tasks at one farm by the half hour, and service rounds across sites by the day."""
