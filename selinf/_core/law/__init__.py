"""Step 3: a selection becomes a region, and each estimate gets its law given that region."""
