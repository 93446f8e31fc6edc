"""Machinery that the methods share. Its public names are exported by `selinf`."""
