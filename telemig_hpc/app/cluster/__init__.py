"""What a run will cost, and the batch job that runs it."""
