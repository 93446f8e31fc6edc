"""PairTests for interactions after a sparse additive model."""

from selinf.interactions._inference import interaction_inference
from selinf.interactions._result import InteractionResult

__all__ = ["InteractionResult", "interaction_inference"]
