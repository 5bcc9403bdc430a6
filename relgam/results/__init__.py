"""The fitted objects that users hold, and their tables."""
