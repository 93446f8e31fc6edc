"""Inference after the lasso in linear and generalised linear models."""

from selinf.lasso.inference import lasso_inference
from selinf.lasso.result import LassoResult
from selinf.lasso.scales import lam_from_glmnet, lam_from_sklearn

__all__ = ["LassoResult", "lam_from_glmnet", "lam_from_sklearn", "lasso_inference"]
