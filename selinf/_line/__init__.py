"""The line: the responses that differ from the observed one in one statistic only."""
