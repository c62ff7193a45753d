"""Scalar reverse-time migration (Burdick et al. 2014)."""
