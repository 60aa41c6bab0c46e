"""`Contrast`: a hypothesis about linear functions, which also keeps their estimates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiaov.distributions.approximations import STATISTICS
from multiaov.errors import listing, require_choice, require_fraction, unknown
from multiaov.estimator import LinearFunctions
from multiaov.factored_sscp import sscp_like
from multiaov.inference import multivariate, overview
from multiaov.inference.hypothesis import Hypothesis
from multiaov.linalg import Floats
from multiaov.posthoc.means import confidence, intervals, long_table
from multiaov.render.results import Table
from multiaov.render.summary import Summary
from multiaov.sscp import Combinations, ErrorPart, MatrixPair


class _Line(NamedTuple):
    """One function: its estimates, their distance from the null, and what their variance is."""

    estimate: Floats
    departure: Floats
    scale: float
    error: tuple[ErrorPart, ...]
    response_df: Floats | None = None  # If each response has its own, which the error lacks.


class Contrast(Hypothesis):
    """The joint `Hypothesis` that some contrasts are zero, with their estimates.

    It comes from `fit.contrast()` or `fit.hypothesis()`. `contrast[name]`, or `contrast[0]`, is
    one of them alone.
    """

    _lines: dict[str, _Line]
    _shared_notes: tuple[str, ...]
    # For contrasts among occasions, the joint pair has a response for each, and one alone has not.
    _single: MatrixPair | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_shared_notes" not in state:  # Format 1 kept the joint error's note among them.
            own = replace(self._pair, notes=()).with_error_note().notes
            shared = tuple(note for note in self.notes if note not in own)
            vars(self).update(_lines=state["_lines"], _shared_notes=shared)

    @property
    def names(self) -> list[str]:
        """The name of each contrast."""
        return list(self._lines)

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __getitem__(self, name: str | int) -> "Contrast":
        if isinstance(name, int) and -len(self._lines) <= name < len(self._lines):
            name = self.names[name]
        if not isinstance(name, str) or name not in self._lines:
            raise unknown("contrast", name, self._lines)
        return _contrast(self._alone(name), {name: self._lines[name]}, self._shared_notes)

    def _alone(self, name: str) -> MatrixPair:
        _, departure, scale, error, df = self._lines[name]
        pair = replace(
            self._single or self._pair,
            h=sscp_like(error[0].ssp if error else self._pair.h, departure[None]) / scale,
            df=int(not np.isnan(departure).any()),
            error=error,
            name=repr(name),
            notes=self._shared_notes,
            own_tests=None,
        )
        if df is not None:
            own = np.column_stack([np.diag(pair.h) / pair.variances, np.ones(len(df)), df])
            pair = replace(pair, own_tests=own)
        return pair.with_error_note()

    def estimates(self, alpha: float = 0.05) -> Table:
        """Estimate each contrast on each response.

        Parameters
        ----------
        alpha : float
            Each interval has confidence 1 - alpha on its own, with no adjustment.

        Returns
        -------
        DataFrame
            Indexed by response and contrast, with columns `estimate, se, df_error, lower, upper`.

        See Also
        --------
        each : Test each contrast on all the responses.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> planned = fit.contrast("treatment", {"phosphate": "P - none", "potash": "K - none"})
        >>> print(planned.estimates().loc["yield", ["estimate", "se", "lower", "upper"]])
              Estimates, with 95% intervals
        =========================================
        Contrast   Estimate     SE   Lower  Upper
        -----------------------------------------
        phosphate     2.277  0.508   1.239  3.314
        potash        0.210  0.508  -0.828  1.248
        =========================================
        """
        require_fraction("alpha", alpha)
        errors = [self._alone(name) for name in self]
        values, _, scales, *_ = zip(*self._lines.values(), strict=True)
        variance = np.array([each.variances for each in errors]) * np.array(scales)[:, None]
        df = np.array([each.response_df for each in errors])
        return long_table(
            f"Estimates, with {confidence(alpha)} intervals",
            intervals(np.array(values), variance, df, alpha),
            errors[0].responses,
            pd.Index(self.names, name="contrast"),
            self.notes,
        )

    def each(self, statistic: str = "pillai") -> Table:
        """Test each contrast by itself, on all the responses.

        Parameters
        ----------
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            The statistic to show in `value`. For a single contrast, all four give the same F.

        Returns
        -------
        DataFrame
            Indexed by contrast, with columns `value, F, df_num, df_den, p_value, partial_eta_sq`.
            No p-value is adjusted.

        See Also
        --------
        tests : Test the contrasts together.
        estimates : Their sizes, on each response.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> planned = fit.contrast("treatment", {"phosphate": "P - none", "potash": "K - none"})
        >>> planned.each()["p_value"].round(4).to_dict()
        {'phosphate': 0.0006, 'potash': 0.7052}
        """
        require_choice("statistic", statistic, STATISTICS)
        pairs = [self._alone(name) for name in self]
        return table_or_nan(pairs, [statistic], pd.Index(self.names, name="contrast"), self.notes)

    def tests(
        self, statistic: str | None = None, *, exact: bool = False, hotelling: str = "pillai-samson"
    ) -> Table:
        """Test the contrasts together, on all the responses.

        Parameters
        ----------
        statistic : {"pillai", "wilks", "hotelling", "roy"}, optional
            The test to make. Left out, all four.
        exact : bool
            Add `p_exact`, from each statistic's exact null distribution.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Returns
        -------
        DataFrame
            Indexed by statistic, with columns `value, F, df_num, df_den, p_value, partial_eta_sq`.
            If one contrast is inestimable, all is NaN.

        See Also
        --------
        each : Test each contrast by itself.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> planned = fit.contrast("treatment", {"phosphate": "P - none", "potash": "K - none"})
        >>> planned.tests("pillai")["p_value"].round(4).item()
        0.0026
        """
        if self.df:
            return super().tests(statistic, exact=exact, hotelling=hotelling)
        require_choice("statistic", statistic, (*STATISTICS, None))
        names = STATISTICS if statistic is None else [statistic]
        table = table_or_nan([self._pair], names, pd.Index(names, name="statistic"), self.notes)
        if exact:
            table["p_exact"] = np.nan
        return table

    def summary(self, *, hotelling: str = "pillai-samson") -> Summary:
        """Lay out the estimates and their intervals, and the tests.

        Parameters
        ----------
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace: R's, or SAS's.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> planned = fit.contrast("treatment", {"phosphate": "P - none", "potash": "K - none"})
        >>> estimates, each, together, by_response = planned.summary().tables
        >>> each["F"].round(2).to_dict()
        {'phosphate': 9.71, 'potash': 0.35}
        """
        sections = [(f"Estimates, with {confidence(0.05)} intervals", self.estimates())]
        if len(self._lines) > 1 and any(self._alone(name).obstacle is None for name in self):
            each = self.each().rename(columns={"value": "pillai"})
            sections.append(("Each contrast alone", each))
        return overview.hypothesis_summary(self._pair, sections, hotelling)


def table_or_nan(
    pairs: Sequence[MatrixPair], statistics: Sequence[str], index: pd.Index, notes: Iterable[str]
) -> Table:
    """Test some pairs. That all are inestimable is no fault of the request, so it gives NaN."""
    if any(pair.df for pair in pairs):
        return multivariate.tests_table(pairs, statistics, index, notes=notes)
    remarks = [*notes, *(note for pair in pairs for note in pair.notes)]
    return Table.of(multivariate.TITLE, np.nan, index, multivariate.COLUMNS, remarks)


def linear_hypothesis(
    functions: LinearFunctions,
    names: Sequence[str],
    null: Floats,
    title: str,
    notes: Iterable[str] = (),
    m: Combinations | None = None,
) -> Contrast:
    """Test that the functions equal `null`, for the responses or for combinations of them."""
    pair, values = functions.joint_test(title, m, null), functions.values(m)
    departures, lines = values - null, {}
    for rows, scales, error, _ in functions.errors(title, m):
        df = None if error.own_tests is None else error.response_df
        for row, scale in zip(rows, scales, strict=True):
            lines[row] = _Line(values[row], departures[row], scale, error.error, df)
    remarks = [*notes, *pair.notes]
    if not pair.df and (np.isnan(values).any(axis=1) > np.isnan(values).all(axis=1)).any():
        remarks.append(
            f"{listing(np.array(names, object)[np.isnan(values).any(axis=1)])} is not estimable "
            "for every response, because it involves a cell where one has no value. Those "
            "estimates are NaN, and there is no test on all the responses together."
        )
    elif not pair.df:
        remarks.append(
            f"{listing(np.array(names, object)[np.isnan(values).any(axis=1)])} is not estimable, "
            "because it involves an empty cell or an aliased term, so its estimates and tests are "
            "NaN."
        )
    shared = tuple(dict.fromkeys(remarks))
    named = {name: lines[row] for row, name in enumerate(names)}
    made = _contrast(replace(pair, notes=shared).with_error_note(), named, shared)
    if error.responses != pair.responses:
        vars(made)["_single"] = error
    return made


def _contrast(pair: MatrixPair, lines: dict[str, _Line], notes: tuple[str, ...]) -> Contrast:
    made = Contrast.of(pair)
    vars(made).update(_lines=lines, _shared_notes=notes)
    return made
