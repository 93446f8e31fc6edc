"""The table: a user's data or formula, checked and coded as a `ModelFrame`."""
