"""Sparse solvers, direct and iterative, behind one protocol."""
