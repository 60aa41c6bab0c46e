"""The members of a fit that describe its groups."""

from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.inference import description
from multiaov.posthoc import (
    means,
)
from multiaov.render.results import Table
from multiaov.result.core import Core


class MeanMethods(Core):
    """Methods that give each group's means, slopes and spread."""

    def means(self, term: TermName = None, *, back_transform: bool = False, at: At = None) -> Table:
        """Estimate marginal means: other factors averaged equally, covariates at their means.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        back_transform : bool
            Undo `log`, `log2`, `log10`, `log1p` and `sqrt` on the formula's left side. The
            log-ratios of a composition give way to its parts, which sum to 1 in each row.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.

        Returns
        -------
        DataFrame
            A row for each level and a column for each response. A mean that averages over an
            empty cell is NaN, with a note.

        See Also
        --------
        estimates : The same means, with standard errors and intervals.
        describe : The means as observed.
        plot.means : Draw them.

        References
        ----------
        Searle, Speed and Milliken (1980), The American Statistician 34, 216-221.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.means("treatment").loc["PK"].round(2).to_dict()
        {'stand': 313.67, 'yield': 6.49}
        """
        return means.means(self._model.at(at), term, back_transform)

    def estimates(
        self,
        term: TermName = None,
        *,
        alpha: float = 0.05,
        back_transform: bool = False,
        at: At = None,
    ) -> Table:
        """Give the marginal means with standard errors and intervals.

        A standard error combines every random term that the mean averages over, so the overlap of
        two intervals does not say whether the means differ.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        alpha : float
            Each interval has confidence 1 - alpha.
        back_transform : bool
            Undo `log`, `log2`, `log10`, `log1p` and `sqrt` on the formula's left side, and the
            constant in the likes of `log(y + 1)`. The estimate is then of a median, and `se` is by
            the delta method. Rows keep the response's name as written. Log-ratios come back as
            ratios.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.

        Returns
        -------
        DataFrame
            Indexed by response and levels, with columns `estimate, se, df_error, lower, upper`.

        See Also
        --------
        means : The means alone, with a column for each response.
        posthoc : Test their differences.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.estimates("treatment").loc[("yield", "PK")].round(2).to_dict()
        {'estimate': 6.49, 'se': 0.36, 'df_error': 30.0, 'lower': 5.75, 'upper': 7.22}
        """
        return means.estimates(self._model.at(at), term, alpha, back_transform)

    def slopes(
        self, covariate: str, term: TermName = None, *, alpha: float = 0.05, at: At = None
    ) -> Table:
        """Estimate each group's slope on a covariate, as emmeans's `emtrends` does.

        Parameters
        ----------
        covariate : str
            A column, or a covariate as the formula writes it, such as `"log(x)"`. The slope of a
            curve is that of its tangent, at the mean or at `at`.
        term : str, optional
            The factor, or crossing of factors, whose levels each get a slope. Left out, the
            factors that the covariate interacts with.
        alpha : float
            Each interval has confidence 1 - alpha.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.

        Returns
        -------
        DataFrame
            Indexed by response and levels, with columns `estimate, se, df_error, lower, upper`.

        See Also
        --------
        posthoc : With `slope=`, compare the slopes in pairs.
        estimates : With `at=`, the groups' means at one value of the covariate.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("sepal_width ~ species * sepal_length", mv.datasets.load("iris"))
        >>> fit.slopes("sepal_length").loc["sepal_width", "estimate"].round(2).to_dict()
        {'setosa': 0.8, 'versicolor': 0.32, 'virginica': 0.23}
        """
        return means.slopes(self._model, covariate, term, at, alpha)

    def describe(self, term: TermName = None) -> Table:
        """Describe the rows observed in each group, with no adjustment.

        With `weights=`, the mean and sd are weighted, each group's weights being scaled to
        average 1. A fit from summaries has an `sd` only if it was given `sd=`.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.

        Returns
        -------
        DataFrame
            Indexed by response and levels, with columns `n, mean, sd, cv`. `cv` is sd/mean, as a
            fraction.

        See Also
        --------
        means : The means adjusted for the other terms.
        covariances : Each group's covariance matrix.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.describe("treatment").loc[("yield", "PK")].round(2).to_dict()
        {'n': 6.0, 'mean': 6.49, 'sd': 1.04, 'cv': 0.16}
        """
        return means.describe(self._model, term)

    def covariances(self, term: TermName = None) -> Table:
        """Give each group's observed covariance matrix, with no adjustment.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.

        Returns
        -------
        DataFrame
            Indexed by levels and response, with a column for each response, so that `.loc[level]`
            is one group's matrix.

        See Also
        --------
        diagnostics : Test whether the matrices are equal.
        residual_correlations : The correlations pooled over all the groups.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("sepal_length + sepal_width ~ species", mv.datasets.load("iris"))
        >>> fit.covariances().loc["setosa"].round(3).to_numpy()
        array([[0.124, 0.099],
               [0.099, 0.144]])
        """
        return description.covariances(self._model, term)
