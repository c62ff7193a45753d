"""Synthetic records of plane waves or buried explosions, for the events and stations of a survey."""
