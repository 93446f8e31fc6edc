"""The case studies' tables, and a reader for your own."""

from selinf.datasets._reader import read_table
from selinf.datasets._spectra import read_spectrum, spectrum
from selinf.datasets._studies import (
    cameras,
    candidates,
    flights,
    medicaid,
    prostate,
    spam,
    students,
)

__all__ = [
    "cameras",
    "candidates",
    "flights",
    "medicaid",
    "prostate",
    "read_spectrum",
    "read_table",
    "spam",
    "spectrum",
    "students",
]
