"""Scott and Knott's (1974) division of means into groups that do not overlap."""

import numpy as np
from scipy import special

from multiaov.linalg import Floats


def split_p_values(means: Floats, variance: float, df: float, alpha: float) -> Floats:
    """Split sorted means in two where they differ most, and again while the split is significant.

    Parameters
    ----------
    means : ndarray of shape (k,)
        In order of size.
    variance, df : float
        The error variance of one mean, and its degrees of freedom.

    Returns
    -------
    ndarray of shape (k, k)
        For each pair, the largest p-value of the splits down to the one that parts them, or
        that fails to. It is under `alpha` just if they end in different groups.
    """
    table = np.ones((len(means), len(means)))
    waiting = [(0, len(means), 0.0)]
    while waiting:
        start, stop, above = waiting.pop()
        k = stop - start
        if k < 2:
            continue
        centred, left = means[start:stop] - means[start:stop].mean(), np.arange(1, k)
        between = np.cumsum(centred)[:-1] ** 2 * k / (left * (k - left))
        pooled = (centred @ centred + df * variance) / (k + df)
        statistic = np.pi / (2 * (np.pi - 2)) * between.max() / pooled
        p = max(above, special.chdtrc(k / (np.pi - 2), statistic))
        cut = start + 1 + int(between.argmax())
        if p < alpha:
            table[start:cut, cut:stop] = table[cut:stop, start:cut] = p
            waiting += [(start, cut, p), (cut, stop, p)]
        else:
            table[start:stop, start:stop] = p
    return table
