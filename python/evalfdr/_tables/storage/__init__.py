"""The input as bytes: which files are meant, and how they are unpacked and read again."""
