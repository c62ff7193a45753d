"""Annihilator tomography of shot gathers (de Hoop, van der Hilst and Shen 2006)."""
