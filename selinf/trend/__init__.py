"""Trend filtering: an exact solver, and confidence bands by data fission."""

from selinf.trend._filtering import TrendFit, fit, path
from selinf.trend._inference import trend_inference
from selinf.trend._result import TrendResult

__all__ = ["TrendFit", "TrendResult", "fit", "path", "trend_inference"]
