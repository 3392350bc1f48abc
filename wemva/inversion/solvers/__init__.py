"""The solvers that front ends choose among."""
