"""The textbook answers, from n-by-n projectors on the rows. Nothing here comes from the package."""

from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property, wraps
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg, special

from tests import dense
from tests.crossing.kinds import Y


def f_test(f, df_num, df_den):
    return {"F": f, "df_num": df_num, "df_den": df_den, "p_value": special.fdtrc(df_num, df_den, f)}


def rao(wilks, p, q, v):
    t = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p * q > 2 else 1
    df_den = (v - (p - q + 1) / 2) * t - p * q / 2 + 1
    return f_test((wilks ** (-1 / t) - 1) * df_den / (p * q), p * q, df_den)


def stacked(rows):
    """Turn a dict for each row, or block of rows, into one dict of columns."""
    blocks = [np.broadcast_arrays(*map(np.atleast_1d, row.values())) for row in rows]
    return dict(zip(rows[0], np.hstack(blocks), strict=True))


def by_response(rows):
    """Stack rows that each hold every response, with the response varying slowest."""
    return {name: values.reshape(len(rows), -1).T for name, values in stacked(rows).items()}


@dataclass
class Pair:
    """H on q df, and an error that sums some weighted mean squares, each with its df.

    The columns of `space` span the directions in which the responses can vary.
    """

    h: np.ndarray
    q: float
    parts: list
    space: np.ndarray

    def on(self, m):
        """Give the pair for some combinations of the responses."""
        parts = [(m.T @ s @ m, df) for s, df in self.parts]
        return Pair(m.T @ self.h @ m, self.q, parts, np.eye(m.shape[1]))

    @property
    def p(self):
        return self.space.shape[1]

    @property
    def s(self):
        return sum(s for s, _ in self.parts)

    @property
    def inverse(self):
        return self.space @ np.linalg.inv(self.space.T @ self.s @ self.space) @ self.space.T

    @cached_property
    def v(self):
        """Krishnamoorthy and Yu's df."""
        if len(self.parts) == 1:
            return self.parts[0][1]
        shares = [(s @ self.inverse, df) for s, df in self.parts]
        spread = sum((np.trace(m @ m) + np.trace(m) ** 2) / df for m, df in shares)
        return (self.p + self.p**2) / spread

    @property
    def each_v(self):
        """Satterthwaite's df."""
        return np.diag(self.s) ** 2 / sum(np.diag(s) ** 2 / df for s, df in self.parts)

    @property
    def e(self):
        return self.s * self.v

    @cached_property
    def axes(self):
        """The roots, and vectors of unit variance whose largest loading is positive."""
        inner, count = self.on(self.space), min(self.p, int(self.q))
        roots, vectors = linalg.eigh(inner.h, inner.s)
        vectors = self.space @ vectors[:, ::-1][:, :count]
        loadings = self.s @ vectors / np.sqrt(np.diag(self.s))[:, None]
        signs = np.sign(loadings[np.abs(loadings).argmax(axis=0), np.arange(count)])
        return roots[::-1][:count] / self.v, vectors * signs

    @property
    def roots(self):
        return self.axes[0]

    @property
    def wilks(self):
        inner = self.on(self.space)
        return np.linalg.det(inner.s) / np.linalg.det(inner.s + inner.h / self.v)

    def pillai(self):
        if np.isnan(self.h).any():
            return dict.fromkeys(["value", "F", "p_value"], np.nan)
        s, value = len(self.roots), np.sum(self.roots / (1 + self.roots))
        df_num, df_den = self.p * self.q, s * (self.v - self.p + s)
        test = f_test(value / (s - value) * df_den / df_num, df_num, df_den)
        return {"value": value, "F": test["F"], "p_value": test["p_value"]}

    def univariate(self):
        ss, v = np.diag(self.h), self.each_v
        f = ss / self.q / np.diag(self.s)
        share = f * self.q / (f * self.q + v)
        tail = special.fdtrc(self.q, v, f)
        return {
            "ss": ss,
            "df": self.q,
            "df_error": v,
            "F": f,
            "p_value": tail,
            "partial_eta_sq": share,
        }

    def step(self, order):
        """Test the last of some responses with the others as covariates."""
        pair = self.on(np.eye(len(self.h))[:, order])

        def left(m):
            return m[-1, -1] - m[-1, :-1] @ np.linalg.solve(m[:-1, :-1], m[:-1, -1])

        v = pair.v - len(order) + 1
        return f_test((left(pair.h + pair.e) / left(pair.e) - 1) * v / pair.q, pair.q, v)


def remembered(method):
    @wraps(method)
    def recall(self, *names):
        if (method, names) not in self._known:
            self._known[method, names] = method(self, *names)
        return self._known[method, names]

    return recall


class Referee:
    """The mixed model whose rows have covariance σ²/w plus a component for each random term.

    Everything is on rows times the root of their weight, so a linear function of the data is a
    row vector, and a sum of squares is a projector.
    """

    def __init__(self, kind):
        self.kind, given = kind, kind.data()
        self.complete = given[["a", "b", *Y]].notna().all(axis=1).to_numpy()
        self.data = given[self.complete]
        self.y = kind.values(self.data[Y].to_numpy())
        self.n, self.width = self.y.shape
        self.w = self.data["w"].to_numpy() if "weights" in kind.options else np.ones(self.n)
        self.root = np.sqrt(self.w)[:, None]
        self.z = self.root * self.y
        self.random = list(kind.random)
        self.chosen = kind.options.get("error", {}).get("a")
        self.terms = {name: tuple(name.split(":")) * (name != "1") for name in kind.terms}
        self.tested = [name for name in self.terms if name != "1" and "block" not in name]
        is_clr = kind.left.startswith("clr")
        self.space = linalg.null_space(np.ones((1, 3))) if is_clr else np.eye(self.width)
        self.centre = np.average(self.y, axis=0, weights=self.w)
        self.hat = dense.projector(dense.matrix(self.data, self.terms.values()), self.w)
        self.residuals = self.y - self.hat @ self.z / self.root
        self.forms = {"Residual": np.eye(self.n) - self.hat} | {
            name: self.form(term) for name, term in self.terms.items()
        }
        self.columns = {
            name: self.root * dense.columns(self.data, term) for name, term in self.terms.items()
        }
        self.cell = self.data.groupby(["a", "b"]).ngroup().to_numpy()
        self._known = {}

    def with_random(self, names):
        """Give the same model with other terms random, and no error chosen by hand."""
        other = copy(self)
        other.random, other.chosen, other._known = list(names), None, {}
        return other

    @property
    def effects(self):
        return [self.columns[name] for name in self.random]

    def form(self, term):
        # The strata of a balanced design are sequential.
        ss_type = 1 if "block" in self.terms else self.kind.options.get("ss_type", 2)
        terms = list(self.terms.values())
        return dense.hypothesis_projector(self.data, terms, term, ss_type, self.w)

    def expectation(self, form):
        """Give a mean square's coefficients on the components, the residual's last."""
        return np.array([*(np.sum(z * (form @ z)) / np.trace(form) for z in self.effects), 1])

    @remembered
    def mean_square(self, name):
        df = round(np.trace(self.forms[name]))
        return self.z.T @ self.forms[name] @ self.z / df, df

    @remembered
    def expected(self, name):
        return self.expectation(self.forms[name])

    def error(self, expected):
        """Combine the mean squares that hold no fixed effect, to have this expectation."""
        names = [*self.random, "Residual"]
        known = np.array([self.expected(name) for name in names])
        weights = np.linalg.solve(known.T, expected)
        squares = zip(weights, map(self.mean_square, names), strict=True)
        return [(weight * s, df) for weight, (s, df) in squares if abs(weight) > 1e-9]

    def component(self, name):
        return sum(s for s, _ in self.error(np.array([*self.random, "Residual"]) == name))

    def pair_of(self, form, term=None, *, chosen=False):
        """Test a projector. `chosen` says that it compares levels of `a`, so `error=` applies."""
        expected = self.expectation(form)
        expected[:-1] *= np.array(self.random) != term
        parts = self.error(expected)
        if chosen and self.chosen:
            parts = [self.mean_square(self.chosen)]
        return Pair(self.z.T @ form @ self.z, round(np.trace(form)), parts, self.space)

    @remembered
    def pair(self, term="a"):
        return self.pair_of(self.forms[term], term, chosen=term == "a")

    @remembered
    def _cells(self):
        """Each cell's fitted mean at the covariate's mean, as a function of the data."""
        factors = ["a", "b", "block"] if "block" in self.terms else ["a", "b"]
        index = pd.MultiIndex.from_product(
            [np.unique(self.data[f]) for f in factors], names=factors
        )
        grid = index.to_frame(index=False).assign(x=self.data["x"].mean())
        # A random interaction with an empty cell stays out of the means.
        left_out = "a:b" if "a:b" in self.random and self.cell.max() < 14 else None
        terms = [term for name, term in self.terms.items() if name != left_out]
        both = dense.matrix(pd.concat([self.data[grid.columns], grid]), terms)
        x, wanted = self.root * both[: self.n], both[self.n :]
        functions = wanted @ np.linalg.pinv(x, 1e-10)
        functions[np.abs(functions @ x - wanted).max(axis=1) > 1e-8] = np.nan
        return functions.reshape(5, 3, -1, self.n).mean(axis=2)

    def functions(self, by=None):
        """Give the marginal means of `a`, overall or at the level of `b` with this number."""
        return self._cells().mean(axis=1) if by is None else self._cells()[:, by]

    @property
    def means(self):
        return self.functions() @ self.z

    @property
    def at_levels_of_b(self):
        """The model for statements about sampled levels of `b`, whose effects are then no error."""
        return self.with_random(name for name in self.random if "b" not in self.terms[name])

    def differences(self, by=None):
        return [one - other for one, other in combinations(self.functions(by), 2)]

    def test(self, functions, *, chosen=True):
        """Test that some linear functions are all zero."""
        functions = np.atleast_2d(functions)
        if np.isnan(functions).any():
            blank = np.full((self.width, self.width), np.nan)
            return Pair(blank, np.nan, [(blank, np.nan)], self.space)
        return self.pair_of(dense.projector(functions.T), chosen=chosen)

    def estimate(self, function, m=None, *, chosen=True, alpha=0.05):
        """Estimate one function, for each response or for each column of m."""
        m = np.eye(self.width) if m is None else m
        pair, value = self.test(function, chosen=chosen).on(m), function @ self.z @ m
        se = np.sqrt(np.diag(pair.s) * (function @ function))
        reach = se * special.stdtrit(pair.each_v, 1 - alpha / 2)
        bounds = {"lower": value - reach, "upper": value + reach}
        return {"estimate": value, "se": se, "df_error": pair.each_v, **bounds}

    def design(self, names):
        """Build the columns that coefficients' names, such as `a[T.a1]:b[T.b2]`, describe."""

        @cache
        def column(name):
            factor, _, level = name.rstrip("]").replace("[T.", "[").partition("[")
            if level:
                return (self.data[factor] == level).to_numpy(float)
            return np.ones(self.n) if name == "Intercept" else self.data[name].to_numpy()

        parts = [np.prod([column(part) for part in name.split(":")], axis=0) for name in names]
        return self.root * np.column_stack(parts)

    def by_cell(self, values):
        """Split rows by the combinations of all the factors."""
        return [values[self.cell == number] for number in range(self.cell.max() + 1)]
