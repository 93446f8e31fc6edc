"""Step 5: the laws and the doubts become a result, with its tables and notes."""
