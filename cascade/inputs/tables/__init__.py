"""From a file's bytes to a table: its cells (`formats`), its data and header (`block`), its columns (`table`)."""
