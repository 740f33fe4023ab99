"""`evalfdr associations`, which tests the features of a matrix against a sample sheet."""
