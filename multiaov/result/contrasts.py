"""The members of a fit that test questions planned in advance."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from multiaov.design.covariate_values import At
from multiaov.design.term_names import TermName
from multiaov.design.weights import ManyWeights
from multiaov.inference.hypothesis import Hypothesis
from multiaov.posthoc import (
    contrasts,
    general_hypothesis,
    simple_effects,
)
from multiaov.posthoc.linear_hypothesis import Contrast
from multiaov.render.results import Table
from multiaov.result.core import Core


class ContrastMethods(Core):
    """Methods that test simple effects, contrasts and linear hypotheses."""

    def simple_effects(
        self,
        term: TermName = None,
        by: TermName = None,
        statistic: str = "pillai",
        *,
        at: At = None,
        slope: str | None = None,
    ) -> Table:
        """Test a term at each level of other factors, on the errors of the whole model.

        Parameters
        ----------
        term : str
            The factor to test. A term such as `"a:b"` is tested as an interaction.
        by : str or list of str
            The factors at whose levels it is tested.
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The multivariate test to make.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        DataFrame
            Indexed by the levels of `by`, with columns `value, F, df_num, df_den, p_value,
            partial_eta_sq`. No p-value is adjusted. Where a cell is empty, the row tests the
            remaining df, with a note.

        See Also
        --------
        contrast : With `by=`, estimate the effect at each level.
        plot.interaction : Draw the cells' means.

        Examples
        --------
        >>> import multiaov as mv
        >>> penguins = mv.datasets.load("penguins")
        >>> fit = mv.manova("flipper_length + body_mass ~ species * sex", penguins)
        >>> fit.simple_effects("sex", by="species")["F"].round(1).to_dict()
        {'Adelie': 86.5, 'Gentoo': 106.3, 'Chinstrap': 23.9}
        """
        return simple_effects.simple_effects(self._model.at(at, slope), term, by, statistic)

    def contrast(
        self,
        term: TermName | ManyWeights = None,
        weights: ManyWeights | None = None,
        *,
        by: TermName = None,
        at: At = None,
        slope: str | None = None,
    ) -> Contrast:
        """Test planned contrasts among marginal means, on the error that they need.

        Parameters
        ----------
        term : str, optional
            A factor, or any crossing of the model's factors, such as `"a:b"`. It may be left out
            if the model has one term.
        weights : dict, str or list
            One of these. Weights that do not sum to zero are allowed, with a note.

            - A dict by level, `{"P": 1, "none": -1}`. Levels left out get 0. A cell is
              `("a1", "b2")` or `"a1:b2"`.
            - Text, `"P - (none + K)/2"`. Commas separate contrasts, and `= 2` sets a null value.
            - A weight for each level, in order. A matrix has a row for each contrast.
            - A list of any of those, or a dict that names them.
            - `"poly"`, for orthonormal trends: `linear`, `quadratic`, `cubic`, `quartic`,
              `degree 5` and so on.
        by : str or list of str, optional
            Form the contrasts within each level of these factors.
        at : dict, optional
            Values of covariates, one number each, such as `{"x": 3}`. The others are held at their
            means.
        slope : str, optional
            Ask about the groups' slopes on this covariate, in place of their means.

        Returns
        -------
        Contrast
            The `Hypothesis` that all are zero. It adds `estimates()`, `each()`, and
            `contrast[name]` for one alone. Nothing is adjusted for the number of contrasts. One
            that an empty cell makes inestimable is NaN, and so is a joint test that includes it.

        See Also
        --------
        posthoc : Compare all the pairs, allowing for their number.
        hypothesis : Test combinations of the coefficients.

        Notes
        -----
        In text, the longest level that fits is taken whole, so `x-1`, `a:b` and `New York` need no
        quoting. Backticks settle any doubt. A number that is also a level is read as the level,
        unless it stands before `*` or after `/`: with levels 1, 2 and 3, `2*1 - 2 - 3` and
        `1 - (2 + 3)/2` mean what they seem to.

        Trends take their spacing from numeric levels. Ranked text, from an ordered categorical or
        `factor(dose, levels=[...])`, is spaced equally. Unordered text is refused.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> gain = fit.contrast("treatment", "P - (none + K)/2")
        >>> gain.estimates()["estimate"].round(2).tolist()  # For stand, and for yield.
        [66.58, 2.17]
        """
        return contrasts.contrast(self._model.at(at, slope), term, weights, by)

    def hypothesis(
        self,
        L: ManyWeights | None = None,
        M: ManyWeights | None = None,
        C: ArrayLike | None = None,
        *,
        term: str | Sequence[str] | None = None,
    ) -> Hypothesis:
        """Test L B M = C, where B is `coef`; or test terms by name.

        Parameters
        ----------
        L : array_like, DataFrame, dict or str
            Combinations of the coefficients: a matrix with a row for each combination, a dict of
            weights by coefficient, text such as `"a[T.y] - a[T.z]"`, or a list or dict of those.
            A name means the coefficient if there is one, with a note if the term's test differs,
            and otherwise the term, on its own error.
        M : array_like, DataFrame, dict or str, optional
            A row for each response and a column for each combination of them, or text such as
            `"y1 - y2, y2 - y3"`. Left out, the responses themselves.
        C : array_like, optional
            A row for each row of L and a column for each column of M. Left out, zero.
        term : str or list of str, optional
            In place of L: a term or `"Intercept"`, several to test together, or `"overall"` for
            all the fixed terms.

        Returns
        -------
        Contrast
            A `Hypothesis` with the estimates of L B M. NaN if a row of L depends on an aliased
            coefficient. For a term, a plain `Hypothesis`.

        Raises
        ------
        MultiaovError
            In a `manova` fit, if L is of coefficients and some term's error is not the residual
            (use `contrast` there), or if terms tested together have different errors.

        See Also
        --------
        contrast : The same for marginal means, which need no knowledge of the coding.
        compare : Test what one fit adds to another.

        Notes
        -----
        Terms tested together are adjusted for the others that do not contain them; under Type I,
        only for those before the last of them. Under Type III, the test is that each one's own
        hypothesis holds.

        Examples
        --------
        Do the species differ in length less width?

        >>> import multiaov as mv
        >>> fit = mv.manova("sepal_length + sepal_width ~ species", mv.datasets.load("iris"))
        >>> shape = fit.hypothesis(term="species", M="sepal_length - sepal_width")
        >>> round(shape.tests("pillai")["F"].item(), 1)
        293.6
        """
        return general_hypothesis.hypothesis(self._model, L, M, C, term)
