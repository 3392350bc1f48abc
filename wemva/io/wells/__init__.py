"""Wells: sonic logs, check shots and markers."""
