"""A starting model, modes and a band, found from the records alone."""
