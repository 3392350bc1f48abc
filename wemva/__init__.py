"""Depth velocity models and depth images from 2-D seismic shot gathers."""
