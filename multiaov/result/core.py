"""The members of `ManovaResult` that describe the fit and test its terms."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from multiaov import predictions
from multiaov.data.source import TableLike
from multiaov.errors import MultiaovError
from multiaov.estimator import Fit, Model
from multiaov.inference import coefficients, description, named_terms
from multiaov.inference.hypothesis import Hypothesis, labelled
from multiaov.render.results import Table
from multiaov.storage import Stored


class _ByTerm(Stored, Mapping[str, pd.DataFrame]):
    """Each term's H, under any name that finds the term."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def __getitem__(self, term: str) -> pd.DataFrame:
        return labelled(self._model.pair(term).h, self._model.responses)

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.tested)

    def __len__(self) -> int:
        return len(self._model.tested)

    def __contains__(self, term: object) -> bool:
        try:
            return isinstance(term, str) and bool(self._model.find(term))
        except MultiaovError:
            return False

    def get(self, term: Any, default: Any = None) -> Any:
        return self[term] if term in self else default  # noqa: SIM401

    def __repr__(self) -> str:
        return "\n\n".join(f"{term}\n{matrix}" for term, matrix in self.items())


class Core(Fit):
    """What was fitted, its terms, its coefficients and its predictions."""

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._model.layout.formula.text

    @property
    def ss_type(self) -> int:
        """The type of sums of squares: 1, 2 or 3."""
        return self._model.options.ss_type

    @property
    def responses(self) -> list[str]:
        """The responses' names."""
        return list(self._model.responses)

    @property
    def terms(self) -> list[str]:
        """The tested terms, in R's order. The intercept is among them only in the model `~ 1`."""
        return list(self._model.tested)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._model.moments.nobs

    @property
    def dropped(self) -> pd.Index:
        """The labels of the rows that were dropped for a missing value."""
        return self._model.sample.dropped.copy()

    def __getitem__(self, term: str) -> Hypothesis:
        """Give a term's `Hypothesis`, with its own error; or that of "Intercept" or "overall"."""
        found = named_terms.beyond_terms(self._model, term) if isinstance(term, str) else None
        return Hypothesis.of(found or self._model.tested_pair(self._model.find(term)))

    def overall(self) -> Hypothesis:
        """Test the whole model: that no fixed term but the intercept has any effect.

        Returns
        -------
        Hypothesis
            Call its `tests()`.

        Raises
        ------
        MultiaovError
            If the terms of a `manova` fit have different errors.

        See Also
        --------
        hypothesis : Test some of the terms together.
        r_squared : How much of each response the model explains.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> print(fit.overall().tests().loc["pillai", "F"].round(2))
        9.48
        """
        names = named_terms.fixed_terms(self._model)
        return Hypothesis.of(named_terms.named_pair(self._model, names))

    def power(
        self,
        n: int | None = None,
        power: float | None = None,
        *,
        alpha: float = 0.05,
        statistic: str = "pillai",
    ) -> Table:
        """Plan a new study with the same cells, taking this fit as its pilot.

        The pilot's effects are themselves estimates, and those of a small one tend to be too large.

        Parameters
        ----------
        n : int, optional
            The number in each cell of the new study.
        power : float, optional
            In place of `n`: the power wanted, for which the smallest whole n is found.
        alpha : float
            The level of the test.
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The test that the new study will use.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `n, power`.

        Raises
        ------
        MultiaovError
            If the fit has covariates or random terms.

        See Also
        --------
        plot.power : Draw power against n.
        multiaov.power : Plan from conjectured means.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("cu + pb ~ site", mv.datasets.load("sediments"))
        >>> print(fit.power(power=0.9).loc["site", "n"])
        6
        """
        from multiaov.planning.pilot import from_pilot

        return from_pilot(self._model).table(n, power, alpha, statistic)

    @property
    def r_squared(self) -> pd.Series:
        """Each response's R². Random effects and strata count as fitted.

        As in R, variation is about the mean, or about zero if the formula has no intercept.
        """
        return description.r_squared(self._model)

    def residual_correlations(self) -> Table:
        """Correlate the responses' residuals, and test each as a partial correlation.

        Returns
        -------
        DataFrame
            Indexed by `response1, response2`, each pair once, with columns `r, p_value`.

        See Also
        --------
        covariances : Each group's own covariance matrix.
        diagnostics : Its `collinearity` finds a response that the others explain.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> print(fit.residual_correlations()["r"].round(3).item())
        0.836
        """
        return description.residual_correlations(self._model)

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.tested)

    @property
    def coef(self) -> pd.DataFrame:
        """The coefficients, a column for each response, as R's `lm` gives them. NaN if aliased."""
        return coefficients.coef(self._model)

    @property
    def vcov(self) -> pd.DataFrame:
        """The coefficients' covariance matrix, indexed by response and coefficient."""
        return coefficients.vcov(self._model)

    def coef_table(self, alpha: float = 0.05) -> Table:
        """Test each coefficient.

        Parameters
        ----------
        alpha : float
            The intervals have confidence 1 - alpha.

        Returns
        -------
        DataFrame
            Indexed by response and coefficient, with columns
            `estimate, se, t, p_value, lower, upper`.

        See Also
        --------
        estimates : Means, which do not depend on how factors are coded.
        hypothesis : Test several coefficients together.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("yield ~ block + stand", mv.datasets.load("sugar_beet"))
        >>> fit.coef_table().loc[("yield", "stand"), ["estimate", "se"]].round(4).to_dict()
        {'estimate': 0.0296, 'se': 0.0014}
        """
        return coefficients.coef_table(self._model, alpha)

    @property
    def fitted(self) -> pd.DataFrame:
        """The fitted values of the rows used, on the data's index."""
        return predictions.fitted(self._model)

    @property
    def residuals(self) -> pd.DataFrame:
        """The responses less the fitted values, unweighted, on the data's index."""
        return predictions.residuals(self._model)

    def predict(self, new: TableLike | None = None) -> pd.DataFrame:
        """Predict the responses, on the scale of the formula's left side.

        A `reml` fit adds the predicted random effects, and so fills the gaps. A new level, or a
        grouping column that the new rows lack, adds nothing.

        Parameters
        ----------
        new : table, optional
            Rows with the columns that the right side uses. Left out, the rows of the fit.

        Returns
        -------
        DataFrame
            On the index of `new`. A row that has a missing value, or lies in an empty cell,
            is NaN.

        See Also
        --------
        means : Predictions averaged over the other factors.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.predict({"block": [1], "treatment": ["none"]}).round(2)
            stand  yield
        0  231.52   3.07
        """
        return self.fitted if new is None else predictions.predict(self._model, new)
