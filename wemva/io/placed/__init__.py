"""Tables whose rows have places on a survey: horizons, salt, first breaks."""
