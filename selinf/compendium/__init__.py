"""What the notebooks share: checked parameters, and a report of figures, tables and prose."""

from selinf.compendium._full_run import full_run
from selinf.compendium._report import Report, start
from selinf.compendium._studies import Studies
from selinf.compendium._summaries import plus_minus, side_by_side

__all__ = ["Report", "Studies", "full_run", "plus_minus", "side_by_side", "start"]
