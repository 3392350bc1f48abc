"""Files in and out. Units are converted here and nowhere else."""
