"""Find the best storages. `plan` calls the others in turn."""
