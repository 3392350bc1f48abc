"""Preparing raw land traces. Functions take one shot, [trace, time], in order of offset."""
