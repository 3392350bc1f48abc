"""One-way wave physics, written once for every back end."""
