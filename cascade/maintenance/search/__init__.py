"""The one search for dates, and the ways in which it proposes schedules."""
