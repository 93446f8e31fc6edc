"""The rule: what selects terms, and where on a line it selects the same ones."""
