"""`Hypothesis`: a pair of matrices, with every view of them. Its methods only delegate."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiaov.canonical import discriminant_test
from multiaov.canonical.axes import per_axis
from multiaov.canonical.variates import Canonical, canonical_of
from multiaov.data.matrices import symmetric_matrix
from multiaov.design.weights import Weights
from multiaov.errors import MultiaovError
from multiaov.inference import multivariate, overview, univariate
from multiaov.inference.drop_one import drop_one
from multiaov.inference.stepdown import stepdown_of
from multiaov.render.results import Result, Table
from multiaov.render.summary import Summary
from multiaov.sscp import ErrorPart, MatrixPair, matrices_of


class Hypothesis(Result):
    """Hypothesis and error sums of squares and products, labelled by response.

    `fit[term]`, contrasts and comparisons of fits give one. Build one yourself to analyse
    matrices that a paper prints.

    Parameters
    ----------
    H, E : array_like or DataFrame
        Sums of squares and products, whole or as a lower triangle. Multiply mean squares by
        their df first. Frames are matched by label.
    df, df_error : float
        Their degrees of freedom.

    See Also
    --------
    manova_from_stats : Fit from printed means and a covariance matrix.

    Examples
    --------
    >>> import multiaov as mv
    >>> beet = mv.Hypothesis([[116020.33], [3598.05, 112.8562]],
    ...                      [[28665.10], [682.20, 23.2326]], df=6, df_error=30)
    >>> round(float(beet.tests().loc["wilks", "value"]), 3)
    0.146
    """

    _lacks = (
        "A hypothesis is only two matrices, with no groups, rows or design. Ask the fit that it "
        "came from; fit.apa(hypothesis) words its test."
    )

    _pair: MatrixPair

    def __init__(self, H: ArrayLike, E: ArrayLike, df: float, df_error: float) -> None:
        if not isinstance(df, numbers.Real) or not (float(df) >= 1 and float(df).is_integer()):
            raise MultiaovError(f"df must be a whole number of at least 1, not {df!r}.")
        if not isinstance(df_error, numbers.Real) or not 0 < float(df_error) < np.inf:
            raise MultiaovError(f"df_error must be a positive number, not {df_error!r}.")
        h, labels = symmetric_matrix(H, "H")
        e, labels = symmetric_matrix(E, "E", labels)
        if h.shape != e.shape:
            raise MultiaovError(f"H is {len(h)} by {len(h)} but E is {len(e)} by {len(e)}.")
        responses = labels or tuple(f"y{j + 1}" for j in range(len(h)))
        error = (ErrorPart("as given", e, df_error),)
        pair = MatrixPair(h, int(df), error, responses, np.zeros(len(h)), name="the given matrices")
        vars(self)["_pair"] = pair

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_pair" not in state:  # In format 1 the pair's fields were the hypothesis's own.
            fields = {
                name: state[name] for name in MatrixPair.__dataclass_fields__ if name in state
            }
            state = {"_pair": MatrixPair(**fields)}
        vars(self).update(state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Hypothesis is frozen, so {name!r} cannot be set.")

    @classmethod
    def of(cls, pair: "Hypothesis | MatrixPair") -> Self:
        """Make a hypothesis from the matrices of another, with their labels and notes.

        Parameters
        ----------
        pair : Hypothesis
            Any hypothesis or contrast. Inside the package, a model's own pair of matrices.

        Returns
        -------
        Hypothesis
            The matrices alone, without a contrast's estimates.

        See Also
        --------
        Hypothesis : Build one from printed matrices.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova(". ~ species", mv.datasets.load("iris"))
        >>> mv.Hypothesis.of(fit.contrast("species", [0, 1, -1])).df
        1
        """
        made = object.__new__(cls)
        vars(made)["_pair"] = matrices_of(pair._pair if isinstance(pair, Hypothesis) else pair)
        return made

    @property
    def responses(self) -> tuple[str, ...]:
        """The labels of the rows and columns of `H` and `E`."""
        return self._pair.responses

    @property
    def df(self) -> float:
        """The degrees of freedom of `H`."""
        return self._pair.df

    @property
    def df_error(self) -> float:
        """The degrees of freedom of `E`; fractional if it is synthesised."""
        return self._pair.df_error

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be known to read the tests rightly."""
        return self._pair.notes

    @property
    def H(self) -> pd.DataFrame:
        """The hypothesis sums of squares and products."""
        return labelled(self._pair.h, self.responses)

    @property
    def E(self) -> pd.DataFrame:
        """The sums of squares and products of this hypothesis's own error."""
        return labelled(self._pair.e, self.responses)

    @property
    def roots(self) -> pd.Series:
        """The min(p, df) eigenvalues of H relative to E, one for each canonical axis."""
        return per_axis(self._pair.eigenvalues, "root")

    def tests(
        self, statistic: str | None = None, *, exact: bool = False, hotelling: str = "pillai-samson"
    ) -> Table:
        """Test the hypothesis on all the responses together.

        Parameters
        ----------
        statistic : {"pillai", "wilks", "hotelling", "roy"}, optional
            Left out, all four.
        exact : bool
            Add `p_exact`, from each statistic's exact null distribution.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Returns
        -------
        DataFrame
            Indexed by statistic, with columns `value, F, df_num, df_den, p_value, partial_eta_sq`.

        See Also
        --------
        univariate : Test each response alone.
        ManovaResult.tests : Test every term of a fit.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.tests()["value"].round(2).to_dict()
        {'pillai': 0.96, 'wilks': 0.15, 'hotelling': 5.09, 'roy': 4.94}
        """
        return multivariate.tests_of(self._pair, statistic, exact=exact, hotelling=hotelling)

    def univariate(self, adjust: str | None = None) -> Table:
        """Test the hypothesis on each response alone.

        Parameters
        ----------
        adjust : str, optional
            Add `p_adjusted`, adjusted over the responses by "holm", "bonferroni", "sidak",
            "hochberg", "hommel", "fdr_bh" or "fdr_by".

        Returns
        -------
        DataFrame
            Indexed by response, with columns
            `ss, df, ss_error, df_error, F, p_value, partial_eta_sq`.

        See Also
        --------
        tests : Test the responses together.
        stepdown : Test each with the earlier ones as covariates.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.univariate()["F"].round(2).to_dict()
        {'stand': 20.24, 'yield': 24.29}
        """
        return univariate.univariate_of(self._pair, adjust)

    def stepdown(
        self,
        *,
        order: Sequence[str] | str | None = None,
        adjust: str | None = "holm",
        covariates: bool = False,
    ) -> Table:
        """Test each response in turn, with the earlier ones as covariates (Roy-Bargmann).

        Parameters
        ----------
        order : list of str, or "F", optional
            The responses by priority; a list may stop short of the last. Left out, as in
            `responses`. "F" orders by falling univariate F, which makes the first p-values too
            small.
        adjust : str or None
            The adjustment over the steps: any that `univariate` takes.
        covariates : bool
            Give each step's ANCOVA, indexed by response and source: the hypothesis, then each
            earlier response adjusted for the others.

        Returns
        -------
        DataFrame
            Indexed by response, with columns
            `ms, ms_error, F, df_num, df_den, p_value, p_adjusted`.

        See Also
        --------
        drop_one : Test each response as if it came last.

        References
        ----------
        J. Roy (1958), Annals of Mathematical Statistics 29, 1177-1187.

        Roy and Bargmann (1958), Annals of Mathematical Statistics 29, 491-503.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.stepdown(order=["yield", "stand"])["F"].round(2).to_dict()
        {'yield': 24.29, 'stand': 0.8}
        """
        return stepdown_of(self._pair, order=order, adjust=adjust, covariates=covariates)

    def drop_one(self) -> Table:
        """Test what each response adds to all the others.

        Returns
        -------
        DataFrame
            Indexed by response: `wilks` without it, and the `F, df_num, df_den, p_value` to
            remove it.

        See Also
        --------
        stepdown : Test the responses in an order of priority.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.drop_one()["F"].round(2).to_dict()
        {'stand': 0.8, 'yield': 1.71}
        """
        return drop_one(self._pair)

    def canonical(
        self, *, shrink: Mapping[int, float] | str | None = None, mode: str = "correlation"
    ) -> Canonical:
        """Find the combinations of the responses that the hypothesis separates best.

        Parameters
        ----------
        shrink : dict, "auto" or "ridge", optional
            Steady the axes by Campbell's method. A dict such as `{3: np.inf, 2: 0.1}` adds
            constants to the roots of the principal components within groups, numbered from 1 by
            falling root; `np.inf` deletes one. "auto" deletes the candidates that `components`
            shows. "ridge" adds the mean root to every root, for more responses than error df.
        mode : {"correlation", "covariance", "aitchison"}
            Whether the components are those of E scaled to a unit diagonal, so that units do not
            matter, or of E itself, so that roots and constants are sums of squares. For
            log-ratios, "aitchison" takes those of the centred ones, whichever were fitted.

        Returns
        -------
        Canonical
            With `loadings`, `coefficients` and `tests()`, but no scores, centroids or distances.

        See Also
        --------
        ManovaResult.canonical : The axes of a fit's term, with its rows and groups.

        References
        ----------
        Campbell (1980), Applied Statistics 29, 5-14.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.canonical().proportion.round(2).to_dict()
        {'can1': 0.97, 'can2': 0.03}
        """
        return canonical_of(self._pair, shrink, mode)

    def ability(self, weights: Weights) -> float:
        """Give a combination's discriminating ability: the share of H in its SS under H + E.

        Parameters
        ----------
        weights : dict, sequence or str
            A weight by response, one for each response in order, or one response's name.

        Returns
        -------
        float
            From 0 up to the square of the first canonical correlation.

        See Also
        --------
        discriminant_test : Test whether the combination misses any separation.

        References
        ----------
        Steel and Federer (1955), Yield-stand analyses.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> round(treatment.ability({"stand": 1, "yield": 113}), 3)
        0.832
        """
        return discriminant_test.ability(self._pair, weights)

    def discriminant_test(self, weights: Weights) -> Table:
        """Test whether a combination proposed in advance separates as well as the fitted axes.

        Parameters
        ----------
        weights : dict, sequence or str
            A weight by response, one for each response in order, or one response's name.
            They must have been chosen without these data.

        Returns
        -------
        DataFrame
            With columns `wilks, F, df_num, df_den, p_value`. The row `overall` asks whether any
            effect remains with the combination as a covariate. With several hypothesis df,
            `direction` asks whether it points the wrong way, and `collinearity` whether no single
            combination would do.

        See Also
        --------
        ability : How well the combination separates.

        References
        ----------
        Fisher (1940), Annals of Eugenics 10, 422-429.

        Kshirsagar (1969), Direction and collinearity statistics in discriminant analysis,
        DTIC report AD0694440. The statistics are Bartlett's.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.discriminant_test("yield")["p_value"].round(2).to_dict()
        {'overall': 0.58, 'direction': 0.53, 'collinearity': 0.5}
        """
        return discriminant_test.discriminant_test(self._pair, weights)

    def summary(self, *, hotelling: str = "pillai-samson") -> Summary:
        """Lay out the multivariate and univariate tests, with their notes.

        Parameters
        ----------
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> treatment = fit["treatment"]
        >>> treatment.summary().tables[-1]["F"].round(2).to_dict()
        {'stand': 20.24, 'yield': 24.29}
        """
        return overview.hypothesis_summary(self._pair, (), hotelling)


def labelled(matrix: np.ndarray, responses: tuple[str, ...]) -> pd.DataFrame:
    """Copy a matrix of the responses' products into a frame."""
    return pd.DataFrame(np.asarray(matrix), list(responses), list(responses), copy=True)
