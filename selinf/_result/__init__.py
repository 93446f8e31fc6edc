"""The result: the laws and the doubts, as tables and notes."""
