"""Ray physics: traveltimes, ray paths, Kirchhoff migration and moveout."""
