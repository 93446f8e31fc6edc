"""Step 1: a user's table or formula becomes a checked model frame."""
