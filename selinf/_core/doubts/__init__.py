"""Step 4: checks of this data set against what the laws assumed."""
