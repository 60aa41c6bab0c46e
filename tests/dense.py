"""The textbook definitions on the full n-by-k matrix, as a referee for the engine.

Nothing here comes from the package. A term is a tuple of column names, and () is the intercept.
"""

import numpy as np
import pandas as pd
from scipy import linalg


def messy_data(seed, n=None):
    """Simulate an unbalanced design that is sparse enough to have empty and single-row cells."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(45, 80))
    data = pd.DataFrame(
        {
            name: rng.choice([f"{name}{j}" for j in range(k)], n, p=rng.dirichlet([2] * k))
            for name, k in {"a": 3, "b": 4, "c": 2}.items()
        }
    )
    data["x"], data["z"] = rng.normal(2, 1, n), rng.normal(-1, 3, n)
    data["unit"] = data["a"] + rng.choice(list("pqr"), n)
    data["plot_x"] = data.groupby(["a", "b"])["x"].transform("first")
    data["w"] = rng.uniform(0.2, 3, n)
    for name in ("y1", "y2", "y3"):
        data[name] = rng.normal(5, 1, n) + data["x"] * rng.normal() + (data["a"] == "a0")
    return data


def is_factor(data, name):
    return data[name].dtype.kind != "f"


def columns(data, term):
    level, product = np.zeros(len(data), int), np.ones(len(data))
    for name in term:
        column = data[name]
        if column.dtype.kind == "f":
            product = product * column.to_numpy()
        else:
            codes, levels = pd.factorize(column, sort=True)
            level = np.unique(level * len(levels) + codes, return_inverse=True)[1]
    return np.eye(level.max() + 1)[level] * product[:, None]


def matrix(data, terms):
    return np.hstack([np.zeros((len(data), 0)), *(columns(data, term) for term in terms)])


def basis(x):
    return linalg.orth(x, rcond=1e-10) if x.size else x


def projector(x, weights=None):
    q = basis(x if weights is None else x * np.sqrt(weights)[:, None])
    return q @ q.T


def hypothesis_projector(data, terms, term, ss_type, weights=None):
    """Give the matrix A for which the term's H is Y'AY, on rows times the root of their weight."""

    covariates = {name for name in set().union(*terms) if not is_factor(data, name)}

    def numeric(each):
        return covariates & set(each)

    containing = [each for each in terms if set(term) < set(each)]
    if ss_type == 3:
        containing = [each for each in containing if numeric(each) == numeric(term)]
    rest = [each for each in terms if each != term and each not in containing]
    if ss_type == 1:
        rest = terms[: terms.index(term)]
    smaller, larger = matrix(data, rest), matrix(data, [*rest, term])
    if ss_type == 3:
        x2 = matrix(data, containing)
        left = x2 - projector(larger) @ x2
        _, values, directions = np.linalg.svd(left, full_matrices=False)
        smaller = np.hstack([smaller, x2 @ directions[values > 1e-9].T])
        larger = np.hstack([larger, x2])
    return projector(larger, weights) - projector(smaller, weights)


def terms_of(fit, intercept=True):
    names = [name for name in fit.terms if name != "Intercept"]
    return [()] * intercept + [tuple(name.split(":")) for name in names]
