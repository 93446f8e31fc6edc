"""Inference after the lasso in linear and generalised linear models."""

from selinf.lasso._inference import lasso_inference
from selinf.lasso._result import LassoResult
from selinf.lasso._scales import lam_from_glmnet, lam_from_sklearn

__all__ = ["LassoResult", "lam_from_glmnet", "lam_from_sklearn", "lasso_inference"]
