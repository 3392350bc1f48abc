"""Passes over raw lines that clean them, on disk, so that a killed job can go on."""
