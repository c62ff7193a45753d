"""Sections, maps and wiggles that several methods draw."""
