"""Model files: the archive, its contents, and migrations from older formats."""
