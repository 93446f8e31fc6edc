"""Other programs' penalties, converted to `lam`."""

from typing import Any

import numpy as np

from selinf._utils.arguments import check_count, check_positive
from selinf._utils.arrays import Floats


def check_penalties(name: str, values: Any) -> Floats:
    """One positive number or a sequence of them, as an array of that shape."""
    given = np.asarray(values, dtype=object)
    if given.ndim > 1 or given.size == 0:
        raise ValueError(f"`{name}` must be a positive number or a sequence of them.")
    return np.reshape([check_positive(name, value) for value in given.flat], given.shape)


def lam_from_glmnet(lambda_: Any, n: int) -> Any:
    """Convert glmnet's ``lambda``, which penalises the mean loss, to `lam`.

    Use the same ``standardize`` in both. Gaussian fits then agree exactly. In other families
    selinf penalises the linearised model, so the selections often differ, and the intervals are
    for selinf's. ``result.glm_lasso_coef()`` shows glmnet's.

    Parameters
    ----------
    lambda_ : float or sequence of float
        glmnet's penalty, with ``alpha = 1``.
    n : int
        The number of rows.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> from selinf.lasso import lam_from_glmnet
    >>> lam_from_glmnet(0.25, n=200)
    50.0
    """
    lam = check_penalties("lambda_", lambda_) * check_count("n", n)
    return lam if lam.ndim else float(lam)


def lam_from_sklearn(alpha: Any = None, n: int | None = None, *, C: Any = None) -> Any:
    """Convert the ``alpha`` of scikit-learn's ``Lasso``, or its logistic ``C``, to `lam`.

    scikit-learn does not standardise, so pass ``standardize=False`` with the result.

    Parameters
    ----------
    alpha : float or sequence of float, optional
        The penalty of ``Lasso``.
    n : int, optional
        The number of rows; needed with `alpha`.
    C : float or sequence of float, optional
        The inverse penalty of an L1 ``LogisticRegression``.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> from selinf.lasso import lam_from_sklearn
    >>> lam_from_sklearn(alpha=0.25, n=200), lam_from_sklearn(C=0.2)
    (50.0, 5.0)
    """
    if (alpha is None) == (C is None):
        raise ValueError("Give either `alpha` and `n`, or `C`.")
    if C is None:
        lam = check_penalties("alpha", alpha) * check_count("n", n)
    else:
        lam = 1 / check_penalties("C", C)
    return lam if lam.ndim else float(lam)
