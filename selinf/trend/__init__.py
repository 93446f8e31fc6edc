"""Trend filtering: an exact solver, and confidence bands by data fission."""

from selinf.trend.filtering import TrendFit, fit, path
from selinf.trend.inference import trend_inference
from selinf.trend.result import TrendResult

__all__ = ["TrendFit", "TrendResult", "fit", "path", "trend_inference"]
