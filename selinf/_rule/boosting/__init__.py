"""Component-wise L2-boosting, run on one response or walked along a line."""
