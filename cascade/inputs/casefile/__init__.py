"""Case files: their reading, the checks of their keys, and their writing."""
