"""The members of `ManovaResult` that say which responses differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from multiaov.canonical import discriminant_test
from multiaov.canonical.variates import Canonical, canonical_of_term
from multiaov.design.weights import Weights
from multiaov.inference.drop_one import drop_one
from multiaov.inference.stepdown import stepdown_of_term
from multiaov.render.results import Table
from multiaov.result.core import Core
from multiaov.sscp import MatrixPair


class ResponseMethods(Core):
    """Methods that say which responses differ. `term` may be left out if the model has one."""

    def stepdown(
        self,
        term: str | None = None,
        *,
        order: Sequence[str] | str | None = None,
        adjust: str | None = "holm",
        covariates: bool = False,
    ) -> Table:
        """Test each response in turn, with the earlier ones as covariates (Roy-Bargmann).

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.
        order : list of str, or "F", optional
            The responses by priority; a list may stop short of the last. Left out, as in the
            formula. "F" orders by falling univariate F, which makes the first p-values too small.
        adjust : str or None
            The adjustment over the steps: any that `univariate` takes.
        covariates : bool
            Give each step's whole ANCOVA, indexed by response and source: every term that shares
            the error, then each earlier response adjusted for the others.

        Returns
        -------
        DataFrame
            Indexed by response, with columns
            `ms, ms_error, F, df_num, df_den, p_value, p_adjusted`.

        See Also
        --------
        drop_one : Test each response as if it came last.
        univariate : Test each response alone.

        References
        ----------
        J. Roy (1958), Annals of Mathematical Statistics 29, 1177-1187.

        Roy and Bargmann (1958), Annals of Mathematical Statistics 29, 491-503.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.stepdown("treatment")["F"].round(2).to_dict()
        {'stand': 20.24, 'yield': 1.71}
        """
        return stepdown_of_term(
            self._model, term, order=order, adjust=adjust, covariates=covariates
        )

    def drop_one(self, term: str | None = None) -> Table:
        """Test what each response adds to all the others.

        Two responses that carry the same information each look dispensable, so drop one at a time.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.

        Returns
        -------
        DataFrame
            Indexed by response: `wilks` without it, and the `F, df_num, df_den, p_value` to
            remove it.

        See Also
        --------
        stepdown : Test the responses in an order of priority.
        stepwise : Choose a subset of them.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.drop_one("treatment")["F"].round(2).to_dict()
        {'stand': 0.8, 'yield': 1.71}
        """
        return drop_one(self._model.pair(term), self._model.notes)

    def canonical(
        self,
        term: str | None = None,
        *,
        shrink: Mapping[int, float] | str | None = None,
        mode: str = "correlation",
    ) -> Canonical:
        """Find the combinations of the responses that a term separates best.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.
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
            With `loadings`, `coefficients`, `scores`, `centroids`, `tests()` and `distances()`.

        See Also
        --------
        plot.canonical : Draw the groups on the axes.
        discriminant_test : Test a combination of your own.
        cancor : Relate two sets of numeric variables.

        References
        ----------
        Rao (1952), Advanced Statistical Methods in Biometric Research. Wiley.

        Campbell (1980), Applied Statistics 29, 5-14.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> (fit.canonical("treatment").correlations ** 2).round(3).to_dict()
        {'can1': 0.832, 'can2': 0.13}
        """
        return canonical_of_term(self._model, term, shrink, mode)

    def loadings(self, term: str | None = None) -> Table:
        """Correlate each response with each of a term's canonical axes, within groups.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.

        Returns
        -------
        DataFrame
            Indexed by response, with a column for each axis.

        See Also
        --------
        canonical : The axes, with their coefficients and tests.
        scores : The rows' places on them.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.loadings("treatment")["can1"].round(2).to_dict()
        {'stand': 0.9, 'yield': 0.99}
        """
        axes = self.canonical(term)
        return Table.of("Loadings within groups", axes.loadings, notes=axes.notes)

    def scores(self, term: str | None = None) -> pd.DataFrame:
        """Place each row on a term's canonical axes. Other terms' effects are not removed.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.

        Returns
        -------
        DataFrame
            On the data's index, with a column for each axis.

        See Also
        --------
        Canonical.transform : Place new rows.
        plot.canonical : Draw the scores.

        Examples
        --------
        >>> import multiaov as mv
        >>> iris = mv.datasets.load("iris")
        >>> scores = mv.manova(". ~ species", iris).scores()
        >>> scores["can1"].groupby(iris["species"], observed=True).mean().round(1).to_dict()
        {'setosa': -7.6, 'versicolor': 1.8, 'virginica': 5.8}
        """
        return self.canonical(term).scores

    def ability(self, term: str | None = None, weights: Weights | None = None) -> float:
        """Give a combination's discriminating ability: the term's share of its SS in H + E.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.
        weights : dict, sequence or str
            A weight by response, one for each response in order, or one response's name.

        Returns
        -------
        float
            From 0 up to the square of the first canonical correlation.

        See Also
        --------
        discriminant_test : Test whether the combination misses any separation.
        canonical : Find the best combination.

        References
        ----------
        Steel and Federer (1955), Yield-stand analyses.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> round(fit.ability("treatment", {"stand": 1, "yield": 113}), 3)
        0.832
        """
        return discriminant_test.ability(*self._proposal(term, weights))

    def discriminant_test(self, term: str | None = None, weights: Weights | None = None) -> Table:
        """Test whether a combination proposed in advance separates as well as the fitted axes.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one.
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
        >>> fit.discriminant_test("treatment", "yield")["p_value"].round(2).to_dict()
        {'overall': 0.58, 'direction': 0.53, 'collinearity': 0.5}
        """
        return discriminant_test.discriminant_test(*self._proposal(term, weights))

    def _proposal(self, term: Any, weights: Any) -> tuple[MatrixPair, Any]:
        if weights is None and pd.api.types.is_list_like(term):  # The term was left out.
            term, weights = None, term
        return self._model.pair(term), weights
