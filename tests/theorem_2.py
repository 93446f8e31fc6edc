"""The interaction paper's Theorem 2 as printed, for one pair. It shares no code with selinf."""

import numpy as np
from scipy.linalg import block_diag, null_space


def theorem_2(psi, groups, lams, beta, omega, omega_cov, ridge, sigma, y, product):
    """The selective estimate of one product's coefficient, and its standard error."""
    chosen = [j for j in np.unique(groups) if beta[groups == j].any()]
    on = np.isin(groups, chosen)
    gamma = np.array([np.linalg.norm(beta[groups == j]) for j in chosen])
    units = [beta[groups == j, None] / size for j, size in zip(chosen, gamma, strict=True)]
    Z = np.column_stack([product - product.mean(), psi[:, on]])
    fit, Sigma = np.linalg.lstsq(Z, y - y.mean())[0], sigma**2 * np.linalg.inv(Z.T @ Z)
    gram, W = psi.T @ psi + ridge * np.eye(len(beta)), np.linalg.inv(omega_cov)
    A, B = -psi.T @ Z, gram[:, on] @ block_diag(*units)
    c = omega - A @ fit - B @ gamma
    T = B.T @ W @ B
    A_bar, b_bar = -np.linalg.solve(T, B.T @ W @ A), -np.linalg.solve(T, B.T @ W @ c)
    Theta = np.linalg.inv(np.linalg.inv(Sigma) - A_bar.T @ T @ A_bar + A.T @ W @ A)
    R, s = Theta @ np.linalg.inv(Sigma), Theta @ (A_bar.T @ T @ b_bar - A.T @ W @ c)

    V = block_diag(*(null_space(unit.T) for unit in units))
    C = V.T @ np.linalg.solve(gram[np.ix_(on, on)], lams[groups[on], None] * V)
    S = np.repeat(np.eye(len(chosen)), [len(unit) - 1 for unit in units], axis=0)
    centre, g = A_bar @ fit + b_bar, gamma
    for _ in range(200):
        D = np.linalg.inv(np.diag(S @ g) + C)
        H = T + S.T @ (D * D.T) @ S + np.diag(1 / g**2 - 1 / (g + 1) ** 2)
        step = np.linalg.solve(H, T @ (g - centre) - S.T @ np.diag(D) + 1 / (g + 1) - 1 / g)
        g = g - step / max(1, 2 * (step / g).max())
        if np.abs(step / g).max() < 1e-11:
            break
    mle = np.linalg.solve(R, fit - s) + Sigma @ A_bar.T @ T @ (centre - g)
    K = np.linalg.inv(Theta) + A_bar.T @ T @ A_bar - A_bar.T @ T @ np.linalg.solve(H, T @ A_bar)
    return mle[0], np.sqrt((Sigma @ K @ Sigma)[0, 0])
