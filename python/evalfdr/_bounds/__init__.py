"""Lower bounds on the true discoveries in sets that were chosen after seeing the data."""
