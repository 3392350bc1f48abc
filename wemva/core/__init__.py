"""Data with axes and units."""
