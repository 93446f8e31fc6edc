"""The default selection: a cross-validated lasso GLM with the one-standard-error rule.

Its descent is our own because the simulations run it tens of thousands of times; docs/fission.md
compares the packages. Its accuracy cannot affect validity, since it sees only f.
"""

import numpy as np

from selinf._problem.families import Family
from selinf._rule.lasso.coordinate import LINKS, descend, descend_glm
from selinf._utils.arrays import Floats, Ints

_RATIO = 0.88  # of each penalty to the one before


def cross_validated_lasso(
    X: Floats, y: Floats, family: Family, offset: Floats, ranks: Ints
) -> Ints:
    """The columns of a standardised X at the largest penalty within one error of the best.

    Rows are dealt to the folds in the order of their `ranks`.
    """
    n = len(y)
    folds = min(10, int(ranks.max()) + 1)
    if np.ptp(y) == 0:
        return np.array([], dtype=np.int64)
    if family.is_linear:
        y = y - offset - np.mean(y - offset)
        offset = np.zeros(n)
    labels = ranks % folds
    # Run 0 trains on every row, and run k + 1 on those outside fold k.
    trains = (labels != np.arange(-1, folds)[:, None]).astype(float)
    columns = np.ascontiguousarray(np.vstack([np.ones(n), X.T]))
    coef = np.zeros((folds + 1, len(columns)))
    coef[:, 0] = family.start(y, offset)
    e = coef[:, :1] + offset
    null_loss = family.losses(e[0], y).sum()
    lam_max = np.abs((y - family.mean(e[0])) @ X).max() * (1 + 1e-9)
    errors, losses, supports = [], [], []
    link = LINKS[family.link_name]
    shares = trains.mean(axis=1)
    tolerance = 1e-6 * null_loss
    last_coef = coef
    last_e = e
    # Gaussian weights never change, so each fold's inner products serve the whole path.
    by_products = family.is_linear and X.shape[1] <= 500
    if by_products:
        held_out = [columns[:, train == 0] for train in trains]
        grams = columns @ columns.T - np.array([part @ part.T for part in held_out])
        scores = trains * (y - offset) @ columns.T
    path_length = 55 if n > X.shape[1] else 37  # down to a thousandth of lam_max, or a hundredth
    for step, lam in enumerate(lam_max * _RATIO ** np.arange(path_length)):
        # The path is nearly linear in lam, so its last step predicts the next.
        ahead = _RATIO if step > 1 else 0.0
        last_coef, coef = coef, coef + ahead * (coef - last_coef)
        if by_products:
            for run, gradient in enumerate(scores - (grams @ coef[..., None])[..., 0]):
                descend(grams[run], gradient, coef[run], lam * shares[run], tolerance)
            e = coef @ columns + offset
        else:
            last_e, e = e, e + ahead * (e - last_e)
            for run, train in enumerate(trains):
                descend_glm(
                    columns,
                    y,
                    train=train,
                    link=link,
                    lam=lam * shares[run],
                    tolerance=tolerance,
                    coef=coef[run],
                    e=e[run],
                )
        losses.append(family.losses(e[labels + 1, np.arange(n)], y))
        errors.append(losses[-1].sum() / n)
        supports.append(np.flatnonzero(coef[0, 1:]))
        best = int(np.argmin(errors))
        if len(errors) - best > 8:
            break
    by_fold = np.bincount(labels, losses[best]) / np.bincount(labels)
    std_error = by_fold.std(ddof=1) / np.sqrt(folds)
    return supports[int(np.argmax(np.array(errors) <= errors[best] + std_error))]
