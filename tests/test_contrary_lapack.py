"""The contrary factorizations are valid, and are not the ordinary ones."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import statsmodels.formula.api as smf
from contrary_lapack import contrary_lapack
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import selinf

SHAPES = [(6, 3), (3, 6), (4, 4), (5, 1), (2, 3, 6, 3)]
ROUNDING = 1e-12  # of sums of a few terms near 1


def both(call):
    with contrary_lapack():
        contrary = call()
    return call(), contrary


def assert_another_basis(ordinary, contrary):
    assert contrary.shape == ordinary.shape and contrary.dtype == ordinary.dtype
    assert_allclose(contrary.mT @ contrary - np.eye(contrary.shape[-1]), 0, atol=ROUNDING)
    assert (np.abs(contrary - ordinary).max(axis=(-2, -1)) > 0.1).all()


def is_mixed(ordinary, contrary):
    """Whether each column differs by more than its sign."""
    return (np.abs(np.sum(ordinary * contrary, axis=-2)) < 0.99).tolist()


@pytest.mark.parametrize("mode", ["reduced", "complete"])
@pytest.mark.parametrize("shape", SHAPES)
def test_qr(shape, mode):
    A = np.random.default_rng(0).normal(size=shape)
    ordinary, contrary = both(lambda: np.linalg.qr(A, mode=mode))
    assert_another_basis(ordinary.Q, contrary.Q)
    assert_allclose(contrary.Q @ contrary.R, A, atol=ROUNDING)
    assert_array_equal(contrary.R, np.triu(contrary.R))
    alone = both(lambda: np.linalg.qr(A, mode="r"))[1]
    assert_array_equal(alone, contrary.R[..., : min(shape[-2:]), :])


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_svd(shape, full):
    A, rank = np.random.default_rng(0).normal(size=shape), min(shape[-2:])
    ordinary, contrary = both(lambda: np.linalg.svd(A, full_matrices=full))
    assert_another_basis(ordinary.U, contrary.U)
    assert_another_basis(ordinary.Vh.mT, contrary.Vh.mT)
    scaled = contrary.U[..., :rank] * contrary.S[..., None, :]
    assert_allclose(scaled @ contrary.Vh[..., :rank, :], A, atol=ROUNDING)
    assert_array_equal(*both(lambda: np.linalg.svd(A, compute_uv=False)))


def test_repeated_values_are_mixed_and_no_others():
    frame = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5))).Q
    values = np.array([[0, 0, 1, 2, 2], [1, 2, 3, 4, 5]])
    A = frame * values[:, None, :] @ frame.T
    tied = [[True, True, False, True, True], [False] * 5]

    ordinary, contrary = both(lambda: np.linalg.eigh(A))
    vectors = contrary.eigenvectors
    assert_another_basis(ordinary.eigenvectors, vectors)
    assert_allclose(A @ vectors, vectors * contrary.eigenvalues[:, None, :], atol=ROUNDING)
    assert is_mixed(ordinary.eigenvectors, vectors) == tied

    ordinary, contrary = both(lambda: np.linalg.svd(A))
    assert_allclose(contrary.U * contrary.S[:, None, :] @ contrary.Vh, A, atol=ROUNDING)
    assert is_mixed(ordinary.U, contrary.U) == tied


def test_null_spaces_get_another_basis():
    A = np.random.default_rng(0).normal(size=(2, 4))
    for call in (
        lambda: scipy.linalg.null_space(A),
        lambda: np.linalg.qr(A.T, "complete").Q[:, 2:],
        lambda: np.linalg.svd(A).Vh[2:].T,
    ):
        ordinary, contrary = both(call)
        assert_another_basis(ordinary, contrary)
        assert_allclose(A @ contrary, 0, atol=ROUNDING)
        assert all(is_mixed(ordinary, contrary))


def test_correlated_draws_change_unless_they_use_a_cholesky_factor():
    law, rng = ([0, 0], [[2, 1], [1, 3]]), np.random.default_rng
    assert not np.allclose(*both(lambda: rng(0).multivariate_normal(*law)))
    assert not np.allclose(*both(lambda: stats.multivariate_normal(*law).rvs(random_state=rng(0))))
    assert_array_equal(*both(lambda: rng(0).multivariate_normal(*law, method="cholesky")))


def tied_table():
    """Balanced levels tie singular values, and a cluster's own effect leaves it no residual."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(144, 3)), columns=list("abc"))
    table = table.assign(k=list("pqrs") * 36, who=np.arange(144) // 8, lone=np.arange(144) < 8)
    return table.assign(
        y=table.a + table.b**2 + (table.k == "q") + table.lone + rng.normal(size=144)
    )


SEEDED_CALLS = {
    "fitted": lambda t: selinf.infer(smf.ols("y ~ a + b + k", t).fit(), select="stepwise", rng=1),
    "saturated": lambda t: selinf.infer("y ~ a + b + lone", t, cluster="who", share=0.7, rng=1),
    "fission": lambda t: selinf.fission_inference("y ~ a + b + lone", t, cluster="who", rng=1),
    "boosting": lambda t: selinf.boosting_inference(
        "y ~ a + b + k", t, learners="split", share=0.7, rng=1
    ),
    "interactions": lambda t: selinf.interaction_inference("y ~ a + b + k", t, rng=1),
    "given covariance": lambda t: selinf.interaction_inference(
        "y ~ a + b + k", t, basis="quadratic", omega_cov=30 * np.eye(7), rng=1
    ),
    "factorial": lambda t: selinf.factorial_inference(
        "y ~ k + lone", t, cluster="who", method="fission", select="lasso", lam=0.01, rng=1
    ),
    "trend": lambda t: selinf.trend_inference("y ~ a", t, rng=1),
}


@pytest.mark.parametrize("name", SEEDED_CALLS)
def test_no_seeded_result_of_the_library_follows_a_free_choice(name):
    def tables():
        result = SEEDED_CALLS[name](tied_table())
        if hasattr(result, "group_lasso_coef"):
            return [result.table, result.main_coefficients(), result.group_lasso_coef.to_frame()]
        return [result.table]

    ordinary = tables()
    with contrary_lapack():
        contrary = tables()
    for ours, theirs in zip(ordinary, contrary, strict=True):
        assert len(ours)
        assert_frame_equal(ours, theirs, rtol=1e-6)
