"""From a file's bytes to a table: its cells (`grid`), its data and header (`block`), and its columns (`table`)."""
