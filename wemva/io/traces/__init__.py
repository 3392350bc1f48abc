"""Headers and samples of SEG-Y and SU files."""
