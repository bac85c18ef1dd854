"""Formats on disk, and the folder that holds them."""
