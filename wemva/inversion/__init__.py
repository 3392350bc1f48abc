"""The update loop that every velocity method shares."""
