"""Trace conditioning and wavelets."""
