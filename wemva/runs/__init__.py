"""Runs: the loop joined to its methods, its folder and its report."""
