"""Reading Parquet, from one file or from several that form a data set."""
