"""Seeded simulation studies: the runner, the scores, and the papers' data generators."""

from selinf.simulation._fission_samples import (
    grid_sample,
    leverage_sample,
    many_effects_sample,
    trend_sample,
)
from selinf.simulation._generators import Sample, additive_sample, glm_sample
from selinf.simulation._metrics import average, performance, score
from selinf.simulation._population import Population, factorial_population
from selinf.simulation._runner import Study, replicate

__all__ = [
    "Population",
    "Sample",
    "Study",
    "additive_sample",
    "average",
    "factorial_population",
    "glm_sample",
    "grid_sample",
    "leverage_sample",
    "many_effects_sample",
    "performance",
    "replicate",
    "score",
    "trend_sample",
]
