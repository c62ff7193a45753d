"""What both tomographies share: the optimiser, its stages, and fields of splines."""
