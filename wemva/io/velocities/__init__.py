"""Velocities as processors keep them: as picks, in time, or with gaps."""
