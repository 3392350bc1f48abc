"""Preparing raw marine traces. Functions take one shot, [trace, time], in order of offset."""
