"""Two-way acoustic waves by finite differences."""
