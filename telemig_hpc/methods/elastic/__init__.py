"""Passive-source elastic reverse-time migration (Shang et al. 2012)."""
