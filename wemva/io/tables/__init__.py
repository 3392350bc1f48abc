"""Tables and other text that people type."""
