"""Step 4: the laws become a result, with its tables and notes."""
