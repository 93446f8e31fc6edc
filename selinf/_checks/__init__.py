"""The checks of one data set against what the laws assumed."""
