"""Reading and writing tables. It knows nothing of the procedures."""
