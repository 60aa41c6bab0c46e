"""`PermanovaResult`: the tests of an analysis of distances, and their wording."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from multiaov.communities.follow_ups import DistanceFollowUps
from multiaov.errors import Seed
from multiaov.linalg import Ints
from multiaov.render.labels import Labels, Names, Variables, variables_of
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.report import sentence
from multiaov.resampling import dissimilarities, whole_model
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.right_side import RightSide

_TITLE = "Permutational multivariate analysis of variance"


@dataclass(frozen=True, eq=False, repr=False)
class PermanovaResult(DistanceFollowUps):
    """An analysis of the distances between rows, from `permanova`.

    Attributes
    ----------
    formula : str
        The formula as it was given.
    metric : str
        The distance's name, or "given" for a matrix of your own.
    dropped : Index
        The labels of the rows that were dropped for a missing value.
    notes : tuple of str
        What must be known to read the tests, such as what was exchanged.
    """

    _lacks = (
        "A PERMANOVA knows the rows by their distances, and has no means or errors of single "
        "responses. See pairwise(), dispersion(), ordination() and contributions(), or fit with "
        "manova()."
    )

    formula: str
    metric: str
    dropped: pd.Index
    notes: tuple[str, ...]
    _tests: pd.DataFrame
    _errors: pd.DataFrame
    _remainders: pd.DataFrame
    _index: pd.Index
    _right: RightSide
    _geometry: dissimilarities.Geometry
    _strata: Ints | None
    _budget: Budget
    _warnings: tuple[str, ...] = ()
    _responses: pd.DataFrame | None = None
    _variables: Variables | None = None
    _n_left_out: int = 0
    _strata_name: str | None = None

    @property
    def terms(self) -> list[str]:
        """The tested terms, in R's order."""
        return list(self._tests.index)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._index)

    def tests(self) -> Table:
        """Give each term's permutation test.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `df, ss, r_sq, F, p_value`. `r_sq` is the term's share of
            the total sum of squares, and `F` is its mean square over that of its own error.

        See Also
        --------
        dispersion : Check that the groups are equally spread.
        pairwise : Find which groups differ.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.tests()["F"].round(2).to_dict()
        {'site': 18.74}
        """
        return Table.of(_TITLE, self._tests.copy(), notes=self.notes)

    def overall(self, *, n_resamples: int | None = None, rng: Seed = None) -> Table:
        """Test all the fixed terms together, as vegan's `adonis2` does with `by = NULL`.

        They are adjusted for any random terms.

        Parameters
        ----------
        n_resamples : int, optional
            How many arrangements to try. Left out, as many as the analysis did.
        rng : int or numpy.random.Generator, optional
            The seed. Left out, that of the analysis.

        Returns
        -------
        DataFrame
            One row, "Model", with columns `df, ss, r_sq, F, p_value`.

        Raises
        ------
        MultiaovError
            If a fixed term has an error other than the residual.

        See Also
        --------
        tests : Test each term by itself.

        Examples
        --------
        >>> import multiaov as mv
        >>> beet = mv.datasets.load("sugar_beet")
        >>> result = mv.permanova("stand + yield ~ block + treatment", beet, n_resamples=99, rng=1)
        >>> result.overall()["r_sq"].round(2).to_dict()
        {'Model': 0.79}
        """
        return self._warned(whole_model.overall(self._anova(), self._with(n_resamples, rng)))

    def error_terms(self) -> Table:
        """List what each term is tested against.

        Returns
        -------
        DataFrame
            Indexed by term: its `df`, its `error`, that error's `df_error`, and the number of
            arrangements tried, `n_resamples`.

        See Also
        --------
        tests : The tests that these errors give.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.error_terms()["error"].to_dict()
        {'site': 'Residual'}
        """
        return Table.of("Error terms", self._errors.copy(), notes=self._warnings)

    def apa(self, term: str | None = None, *, alpha: float = 0.05, labels: Labels = None) -> str:
        """Give a term's test as a sentence in APA style.

        Parameters
        ----------
        term : str, optional
            It may be left out if the model has one term.
        alpha : float
            The level under which a p-value is called significant.
        labels : dict, optional
            Printed names of columns and terms.

        Returns
        -------
        str
            The sentence.

        See Also
        --------
        report : Write the whole analysis.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> print(result.apa())  # doctest: +NORMALIZE_WHITESPACE
        The effect of site was significant, pseudo-F(2, 9) = 18.74, p < .001, R² = .81
        (PERMANOVA of Bray-Curtis distances, 5,775 permutations).
        """
        model, distances = self._right.fit(), dissimilarities.in_words(self.metric)
        name, names = model.find(term), Names(labels, variables_of(self))
        row = pd.concat([self._tests.loc[name], self._errors.loc[name].drop("df")])
        return sentence.of_distances(model, name, row, distances, alpha, names)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        terms: str | Sequence[str] | None = None,
        labels: Labels = None,
        title: str | None = None,
        alpha: float = 0.05,
        plots: bool = True,
    ) -> Path:
        """Write the tests, dispersions, pairs, ordination and contributions, with the methods.

        A part that does not apply says why.

        Parameters
        ----------
        path : str or path
            Ending in .docx, which needs the `office` extra, or in .html, .htm or nothing. If
            writing fails, a file already there stays whole.
        terms : str or list of str, optional
            The terms to follow up. Left out, the first eight.
        labels : dict, optional
            Printed names of columns, terms and levels.
        title : str, optional
            The report's heading.
        alpha : float
            The level under which a p-value is called significant.
        plots : bool
            Whether to draw figures, which need the `plot` extra.

        Returns
        -------
        pathlib.Path
            The file that was written.

        See Also
        --------
        apa : Give one test as a sentence.

        Examples
        --------
        >>> import multiaov as mv
        >>> import tempfile
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.report(f"{folder}/sites.html", plots=False).name
        'sites.html'
        """
        from multiaov.report.community import write_report

        return write_report(
            self,
            self._right.fit(),
            path,
            title=title,
            alpha=alpha,
            plots=plots,
            terms=terms,
            labels=labels,
        )

    def summary(self) -> Summary:
        """Lay out the tests, what they leave, and how each was made.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> tests, remainders, errors = result.summary().tables
        >>> remainders["r_sq"].round(2).to_dict()
        {'Residual': 0.19, 'Total': 1.0}
        """
        facts = {
            "Formula": self.formula,
            "Distance": self.metric,
            "Rows used": f"{self.nobs:,}",
            "Rows dropped": f"{len(self.dropped):,}",
            "Sums of squares": f"Type {'I' * self._right.options.ss_type}",
        }
        sections = [
            ("Tests", self._tests),
            ("Residual and total", self._remainders),
            ("Error terms", self._errors),
        ]
        return Summary(_TITLE, facts, sections, self.notes)
