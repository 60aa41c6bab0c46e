"""`RemlResult`: the members that only a REML fit has, joined to those that every fit shares."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from multiaov.checks.diagnostics import Diagnostics
from multiaov.checks.mixed_diagnostics import mixed_diagnostics
from multiaov.errors import MultiaovError, Seed
from multiaov.inference import mixed_tables
from multiaov.inference.effect_sizes import NO_ETA_SQUARED
from multiaov.mixed.model import MixedModel
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.parametric_bootstrap import parametric_bootstrap
from multiaov.result.groups import GroupMethods
from multiaov.result.publishing import ReportMethods
from multiaov.result.repeats import RepeatedMethods
from multiaov.result.responses import ResponseMethods
from multiaov.sscp import RESIDUAL
from multiaov.storage import Stored


class _ByRandomTerm(Stored, Mapping[str, pd.DataFrame]):
    """Each covariance matrix, under any name that finds its term."""

    def __init__(self, model: MixedModel) -> None:
        self._model = model

    def __getitem__(self, term: str) -> pd.DataFrame:
        model = self._model
        at = len(model.effects) if term in (RESIDUAL, "Residuals") else model.random_term(term)
        return mixed_tables.component(model, at)

    def __iter__(self) -> Iterator[str]:
        return iter([*(each.name for each in self._model.effects), RESIDUAL])

    def __len__(self) -> int:
        return len(self._model.effects) + 1

    def __contains__(self, term: object) -> bool:
        try:
            return isinstance(term, str) and self[term] is not None
        except MultiaovError:
            return False

    def __repr__(self) -> str:
        return "\n\n".join(f"{term}\n{matrix}" for term, matrix in self.items())


class RemlResult(ResponseMethods, GroupMethods, RepeatedMethods, ReportMethods):
    """A multi-response mixed model, as `reml` returns it. It is frozen, and pickles.

    `fit[term]`, `canonical`, `loadings` and `stepdown` work through a term's effective pair: the
    matrices H and E of the balanced design that is nearest to it.
    """

    _model: MixedModel

    @property
    def components(self) -> Mapping[str, pd.DataFrame]:
        """The covariance matrix of each random term, and of `"Residual"`.

        A term with slopes is labelled by response and effect. An element that the data cannot
        estimate is NaN. With weights, the residual matrix is that of a row of weight 1.
        """
        return _ByRandomTerm(self._model)

    @property
    def deviance(self) -> float:
        """-2 times the restricted log-likelihood, as lme4 gives it under treatment contrasts."""
        return self._model.deviance

    @property
    def aic(self) -> float:
        """The deviance plus twice the number of parameters, fixed ones too, as in lme4.

        It compares only fits with the same fixed terms and rows.
        """
        return self.deviance + 2 * (self._model.n_covariances + len(self._model.point.fixed))

    @property
    def converged(self) -> bool:
        """Whether a maximum of the likelihood was reached. If not, the fit has also warned."""
        return self._model.estimate.converged

    @property
    def singular(self) -> bool:
        """Whether a covariance matrix is on the boundary, with no variance in some direction."""
        return any(self._model.components.is_singular)

    @property
    def notes(self) -> list[str]:
        """The caveats of the fit and of its tests."""
        return list(self.tests().notes)

    def tests(self) -> Table:
        """Test each fixed term on all the responses together, by Kenward and Roger's F.

        Where the units are too few for that, Wilks' F on the effective pair takes its place, and
        a note says so.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `F, df_num, df_den, p_value`.

        See Also
        --------
        univariate : Test each response alone.
        bootstrap_test : For a random term whose variance is near zero.

        References
        ----------
        Kenward and Roger (1997), Biometrics 53, 983-997.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> fit.tests().loc["treatment", ["F", "df_num", "df_den"]].round(1).to_dict()
        {'F': 13.7, 'df_num': 12.0, 'df_den': 38.6}
        """
        return mixed_tables.tests(self._model)

    def univariate(self, adjust: str | None = None) -> Table:
        """Test each fixed term on each response, from the joint fit.

        Parameters
        ----------
        adjust : str, optional
            Add `p_adjusted`, adjusted over the responses of each term, by "holm", "bonferroni",
            "sidak", "hochberg", "hommel", "fdr_bh" or "fdr_by".

        Returns
        -------
        DataFrame
            Indexed by term and response, with columns `F, df_num, df_den, p_value`.

        See Also
        --------
        tests : Test all the responses together.
        posthoc : Find which levels differ.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> fit.univariate().loc["treatment", "F"].round(1).to_dict()
        {'stand': 23.7, 'yield': 26.2}
        """
        return mixed_tables.univariate_tests(self._model, adjust)

    def bootstrap_test(
        self, term: str | None = None, *, n_resamples: int = 999, rng: Seed = None
    ) -> Table:
        """Test fixed terms by the parametric bootstrap.

        Use it when a random term's variance is near zero, where `tests` is conservative.

        Parameters
        ----------
        term : str, optional
            Left out, every term.
        n_resamples : int
            For each term. Each is a refit, and takes about half as long as the fit.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `value, p_value, n_resamples`.

        See Also
        --------
        tests : Kenward and Roger's F, which needs no refits.

        References
        ----------
        Halekoh and Højsgaard (2014), Journal of Statistical Software 59(9).

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> print(fit.bootstrap_test(n_resamples=19, rng=1)["p_value"].item())  # Use 999 or more.
        0.05
        """
        model = self._model
        chosen = {
            n: model.hypotheses[n] for n in (self.terms if term is None else [model.find(term)])
        }
        return parametric_bootstrap(model, chosen, Budget.checked(n_resamples, rng), model.notes)

    def blups(self, term: str | None = None) -> Table:
        """Predict the effect of each level of a random term, from all the responses together.

        Parameters
        ----------
        term : str, optional
            It may be left out if there is one random term.

        Returns
        -------
        DataFrame
            Indexed by response and levels, with `effect` between them for a term with slopes.
            `se` is the prediction error, which counts the uncertainty of the fixed effects.

        See Also
        --------
        components : The covariance matrices behind them.
        breeding.breeding_values : The same on the traits' scale, with reliabilities.

        References
        ----------
        Henderson (1975), Biometrics 31, 423-447.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> fit.blups("block").loc[("yield", 1)].round(2).to_dict()
        {'estimate': -0.23, 'se': 0.17}
        """
        return mixed_tables.blups(self._model, term)

    def diagnostics(
        self, *, center: str = "median", by: str | Sequence[str] | None = None
    ) -> Diagnostics:
        """Check the residuals from the fixed and the predicted random effects.

        Parameters
        ----------
        center : {"median", "mean"}
            What Levene's test measures deviations from.
        by : str or list of str, optional
            The factors whose groups are compared for spread. Left out, all the fixed ones.

        Returns
        -------
        Diagnostics

        See Also
        --------
        plot.residuals : Draw the residuals against the fitted values.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> len(fit.diagnostics().outliers)
        0
        """
        return mixed_diagnostics(self._model, center, by)

    def effect_sizes(self, alpha: float = 0.05) -> Table:
        """Refuse, since eta squared is a share of sums of squares, which REML does not have.

        Parameters
        ----------
        alpha : float
            Unused.

        See Also
        --------
        contrast : Give an effect in the responses' own units, with its interval.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> gain = fit.contrast("treatment", "PKN - none").estimates()
        >>> gain["estimate"].round(1).tolist()
        [116.5, 4.0]
        """
        raise MultiaovError(NO_ETA_SQUARED)

    def summary(self) -> Summary:
        """Lay out the design, the tests, the variances and correlations, and the notes.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> beet.loc[[0, 9], "stand"] = None
        >>> fit = mv.reml("stand + yield ~ treatment + (1 | block)", beet)
        >>> summary = fit.summary(labels={"stand": "Plants per plot"})
        >>> "Plants per plot" in summary.as_text()
        True
        """
        return mixed_tables.summary(self._model)
