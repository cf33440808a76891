"""How well predicted amounts agree with true ones, over people."""

import math

import numpy as np

LIMIT = 1.96  # standard deviations, which hold 95% of people (Bland and Altman 1986)


def intraclass_correlation(true: np.ndarray, predicted: np.ndarray) -> tuple[float, float, float]:
    """ICC(A,1), of absolute agreement, with its 95% interval (McGraw and Wong 1996)."""
    from scipy.special import fdtri

    n, differences = len(true), predicted - true
    if n < 2 or not np.ptp(true + predicted) + np.ptp(differences):
        return math.nan, math.nan, math.nan
    if not differences.any():
        return 1, 1, 1
    # The mean squares of people, of the two raters, and of what is left.
    people, raters = (true + predicted).var(ddof=1) / 2, n * differences.mean() ** 2 / 2
    error = differences.var(ddof=1) / 2
    with np.errstate(all="ignore"):
        icc = (people - error) / (people + error + 2 * (raters - error) / n)
        a, b = 2 * icc * raters, (n * (1 + icc) - 2 * icc) * error
        freedom = (a + b) ** 2 / (a**2 + b**2 / (n - 1))
        down, up = fdtri(n - 1, freedom, 0.975), fdtri(freedom, n - 1, 0.975)
        rest = 2 * raters + (n - 2) * error
        low = n * (people - down * error) / (down * rest + n * people)
        high = n * (up * people - error) / (rest + n * up * people)
    return float(icc), float(low), float(high)


def agreement(true: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """`low` and `high` are the limits of agreement, between which most people's errors lie."""
    differences = predicted - true
    bias, spread = differences.mean(), differences.std(ddof=1) if len(true) > 1 else math.nan
    limits = {"bias": bias, "low": bias - LIMIT * spread, "high": bias + LIMIT * spread}
    icc = intraclass_correlation(true, predicted)
    return limits | dict(zip(("icc", "icc_low", "icc_high"), icc, strict=True))
