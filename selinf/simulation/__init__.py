"""Seeded simulation studies: the runner, the scores, and the papers' data generators."""

from selinf.simulation.generators import Sample, glm_sample
from selinf.simulation.metrics import performance, score
from selinf.simulation.runner import Study, replicate

__all__ = ["Sample", "Study", "glm_sample", "performance", "replicate", "score"]
