"""Depth loops over a whole survey: cut into parts, and run by the workers."""
