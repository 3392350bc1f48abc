"""Measurements of what is wrong with an image."""
