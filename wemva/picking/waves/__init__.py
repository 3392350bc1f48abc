"""Measurements on wave-equation gathers and on waveforms."""
