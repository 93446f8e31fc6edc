"""Tests for interactions after a sparse additive model."""

from selinf.interactions.inference import interaction_inference
from selinf.interactions.result import InteractionResult

__all__ = ["InteractionResult", "interaction_inference"]
