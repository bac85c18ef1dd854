"""Case files and tables as people save them: text, numbers, units, dates and periods."""
