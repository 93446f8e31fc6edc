"""The law: that of a statistic given the selection, which gives its p-value and intervals."""
