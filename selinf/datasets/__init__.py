"""The case studies' tables, and a reader for your own."""

from selinf.datasets.reader import read_table
from selinf.datasets.spectra import read_spectrum, spectrum
from selinf.datasets.studies import cameras, candidates, flights, medicaid, prostate, spam, students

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
