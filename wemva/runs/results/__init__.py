"""What a finished run is judged by, and what it leaves."""
