"""The lasso, solved exactly along a line or by descent."""
