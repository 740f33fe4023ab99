"""Variable selection with knockoffs. Only `filter` and `result` work without scikit-learn."""
