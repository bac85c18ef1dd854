"""What a river study has found, as the variables of a result. Nothing here solves anything."""
