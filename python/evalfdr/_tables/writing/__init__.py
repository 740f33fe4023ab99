"""Writing a table as text, Parquet or xlsx, and putting the output files in place safely."""
