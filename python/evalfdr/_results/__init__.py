"""What procedures return, and the words in it."""
