"""Numerical tools that know nothing of seismology: splines, tapers and the Numba decorators."""
