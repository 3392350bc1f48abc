"""Where sources and receivers were."""
