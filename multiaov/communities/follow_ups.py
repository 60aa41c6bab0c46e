"""The members of `PermanovaResult` that ask where a difference lies."""

from collections.abc import Sequence

import pandas as pd

from multiaov.errors import Seed
from multiaov.linalg import Ints
from multiaov.render.results import Result, Table
from multiaov.resampling import dispersion, dissimilarities, ordination, pairwise, simper
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.distance_anova import DistanceAnova
from multiaov.resampling.right_side import RightSide


class DistanceFollowUps(Result):
    """Pairs, dispersions, ordination and contributions."""

    metric: str
    _index: pd.Index
    _right: RightSide
    _geometry: dissimilarities.Geometry
    _strata: Ints | None
    _budget: Budget
    _warnings: tuple[str, ...]
    _responses: pd.DataFrame | None

    def pairwise(
        self,
        term: str | None = None,
        *,
        by: str | Sequence[str] | None = None,
        adjust: str | None = "holm",
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> Table:
        """Test each two levels of a factor, by fitting the same model to their rows alone.

        The errors and strata are those of the analysis.

        Parameters
        ----------
        term : str, optional
            A factor, or an interaction such as `"a:b"` to compare its cells, which are labelled
            like `a1:b2`. It may be left out if the model has one term.
        by : str or list of str, optional
            Compare within each level of these factors.
        adjust : str, optional
            How `p_adjusted` allows for the number of pairs, within each level of `by`: "holm",
            "bonferroni", "sidak", "hochberg", "hommel", "fdr_bh" or "fdr_by".
        n_resamples : int, optional
            How many arrangements to try. Left out, as many as the analysis did.
        rng : int or numpy.random.Generator, optional
            The seed. Left out, that of the analysis.

        Returns
        -------
        DataFrame
            With columns `group1, group2, df, ss, r_sq, F, p_value, p_adjusted, n_resamples`,
            after one for each factor of `by`.

        See Also
        --------
        contributions : Find which responses make up each difference.
        dispersion : With `pairwise=True`, compare the groups' spreads.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.pairwise()["p_adjusted"].round(3).tolist()
        [0.086, 0.086, 0.086]
        """
        budget = self._with(n_resamples, rng)
        return self._warned(pairwise.pairwise(self._anova(), term, by, adjust, budget))

    def dispersion(
        self,
        term: str | None = None,
        *,
        center: str = "median",
        bias_adjust: bool = False,
        pairwise: bool = False,
        adjust: str | None = "holm",
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> Table:
        """Test whether the groups are equally spread, which the main test assumes.

        This is a one-way analysis of each row's distance from its group's centre, as in vegan's
        `betadisper`.

        Parameters
        ----------
        term : str, optional
            Left out, every term that is made of factors. An interaction's groups are its cells.
        center : {"median", "centroid", "mean"}
            Measure each row from its group's spatial median, or from its centroid, the mean.
            About centroids the test rejects too often in small groups.
        bias_adjust : bool
            Multiply the distances in a group of n rows by the root of n/(n - 1), since small groups
            look less spread than large ones.
        pairwise : bool
            Compare each two groups of one term.
        adjust : str, optional
            How `p_adjusted` allows for the number of pairs: "holm", "bonferroni", "sidak",
            "hochberg", "hommel", "fdr_bh" or "fdr_by".
        n_resamples : int, optional
            How many arrangements to try. Left out, as many as the analysis did.
        rng : int or numpy.random.Generator, optional
            The seed. Left out, that of the analysis.

        Returns
        -------
        DataFrame
            Indexed by term, with columns `df, df_error, F, p_value, n_resamples`. For pairs,
            `group1, group2, difference, F, p_value, p_adjusted, n_resamples`, where `difference`
            is the first group's mean distance from its centre less the second's, and `F` is the
            square of the t of vegan's `permutest(pairwise = TRUE)`.

        See Also
        --------
        center_distances : The distances that are analysed.

        References
        ----------
        Anderson (2006), Biometrics 62, 245-253.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.dispersion()["p_value"].round(2).to_dict()
        {'site': 0.25}
        """
        budget = self._with(n_resamples, rng)
        if pairwise:
            asked = term, center, bias_adjust, adjust, budget
            return self._warned(dispersion.dispersion_pairs(self._anova(), *asked))
        return self._warned(dispersion.dispersion(self._anova(), term, center, bias_adjust, budget))

    def center_distances(
        self, term: str | None = None, *, center: str = "median", bias_adjust: bool = False
    ) -> pd.DataFrame:
        """Measure each row from the centre of its group.

        Parameters
        ----------
        term : str, optional
            A factor, or an interaction for its cells. It may be left out if the model has one term.
        center : {"median", "centroid", "mean"}
            Measure from the group's spatial median, or from its centroid, the mean.
        bias_adjust : bool
            Multiply the distances in a group of n rows by the root of n/(n - 1).

        Returns
        -------
        DataFrame
            On the data's index: a column for each factor, and `center_distance`.

        See Also
        --------
        dispersion : Test whether these distances differ among the groups.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.center_distances().groupby("site")["center_distance"].mean().round(2).tolist()
        [0.04, 0.07, 0.12]
        """
        anova = self._anova()
        return dispersion.center_distances(anova, term, center, bias_adjust, self._index)

    def ordination(self, term: str | None = None) -> ordination.Ordination:
        """Place the rows on axes that reproduce their distances.

        Parameters
        ----------
        term : str, optional
            Left out, the principal coordinates: vegan's `wcmdscale`. Given, the axes along which
            that term's effect is greatest, at most one for each df, and adjusted as its test is:
            vegan's `dbrda`, with a `Condition` for the rest.

        Returns
        -------
        Ordination
            With `scores`, `proportion` and `eigenvalues`.

        See Also
        --------
        plot.ordination : Draw the rows on these axes.

        References
        ----------
        Gower (1966), Biometrika 53, 325-338.

        McArdle and Anderson (2001), Ecology 82, 290-297.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> result.ordination("site").proportion.round(2).to_dict()
        {'dbrda1': 0.77, 'dbrda2': 0.04}
        """
        return ordination.ordination(self._anova(), term, self._index, self._warnings)

    def contributions(self, term: str | None = None) -> Table:
        """Share the distance between each two groups among the responses (SIMPER).

        Parameters
        ----------
        term : str, optional
            A factor, or an interaction for its cells. It may be left out if the model has one term.

        Returns
        -------
        DataFrame
            Indexed by `group1, group2, response`, largest first within each pair. `average` and
            `sd` are those of the response's part of the Bray-Curtis distance, over all pairs of
            rows, one from each group. `share` is `average` over its sum. Under the Euclidean,
            Hellinger, chord and Aitchison metrics, the parts are of the squared distance. Any other
            metric gets those of Bray-Curtis, with a note.

        See Also
        --------
        pairwise : Test whether each two groups differ at all.
        ManovaResult.univariate : Test single responses, which a large share does not.

        References
        ----------
        Clarke (1993), Australian Journal of Ecology 18, 117-143.

        Examples
        --------
        >>> import multiaov as mv
        >>> sediments = mv.datasets.load("sediments")
        >>> result = mv.permanova("cu + pb + ni + mn ~ site", sediments)
        >>> shares = result.contributions()["share"]
        >>> shares.head(4).droplevel(["group1", "group2"]).round(2).to_dict()
        {'mn': 0.82, 'pb': 0.1, 'ni': 0.05, 'cu': 0.03}
        """
        table = simper.contributions(self._anova(), term, self._responses, self.metric)
        return self._warned(table)

    def _warned(self, table: Table) -> Table:
        return Table.of(table.attrs["title"], table, notes=(*self._warnings, *table.notes))

    def _anova(self) -> DistanceAnova:
        return DistanceAnova(self._right, self._geometry, self._strata)

    def _with(self, n_resamples: int | None, rng: Seed) -> Budget:
        own = self._budget
        asked = Budget.checked(own.n_resamples if n_resamples is None else n_resamples, rng)
        return Budget(asked.n_resamples, own.seed if rng is None else asked.seed)
