"""The members of `ManovaResult` that write the results up."""

import os
from collections.abc import Sequence
from pathlib import Path

from multiaov.inference.hypothesis import Hypothesis
from multiaov.render.labels import Labels, Names, variables_of
from multiaov.report import sentence
from multiaov.result.core import Core


class ReportMethods(Core):
    """Methods that write the results up."""

    def apa(
        self,
        term: str | Hypothesis | None = None,
        statistic: str = "pillai",
        *,
        response: str | None = None,
        alpha: float = 0.05,
        labels: Labels = None,
        hotelling: str = "pillai-samson",
    ) -> str:
        """Give a term's test as a sentence in APA style.

        Parameters
        ----------
        term : str or Hypothesis, optional
            A term, "overall" or "Intercept"; or any hypothesis of this fit, such as a contrast or
            `fit.hypothesis(term=["a", "b"])`. It may be left out if the model has one term.
        statistic : {"pillai", "wilks", "hotelling", "roy"}
            Roy's is reported with its exact p-value, since its F is only a bound.
        response : str, optional
            Report this response's univariate test instead.
        alpha : float
            The level under which a p-value is called significant.
        labels : dict, optional
            Printed names of columns, terms and levels. `{"am": {0: "Auto"}}` is for one factor.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace. McKeon's is closer in small samples.

        Returns
        -------
        str
            The sentence. It names any error term other than the residual.

        See Also
        --------
        tests : The same numbers as a table.
        report : The whole analysis as a document.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> print(fit.apa("treatment"))  # doctest: +NORMALIZE_WHITESPACE
        The effect of treatment on yield was significant, F(6, 30) = 24.29, p < .001,
        partial η² = .83.
        """
        names = Names(labels, variables_of(term) | variables_of(self))
        asked = term._pair if isinstance(term, Hypothesis) else term
        return sentence.apa(self._model, asked, statistic, response, alpha, names, hotelling)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        terms: str | Sequence[str] | None = None,
        labels: Labels = None,
        title: str | None = None,
        alpha: float = 0.05,
        method: str = "tukey",
        plots: bool = True,
        hotelling: str = "pillai-samson",
    ) -> Path:
        """Write the whole analysis as a Word file, or as one HTML page that works offline.

        It has the findings; for each term followed up, its means, comparisons, step-down tests,
        loadings and plots; the checks of assumptions, the design and a methods paragraph.
        A part that does not apply says why.

        Parameters
        ----------
        path : str or path
            Ending in .docx, which needs the `office` extra, or in .html, .htm or nothing. If
            writing fails, a file already there stays whole.
        terms : str or list of str, optional
            The terms to follow up. Left out, up to 8 significant fixed terms that are not named
            like blocks ("block", "rep"); or if there are none, the main effects.
        labels : dict, optional
            Printed names of columns, terms and levels. `{"am": {0: "Auto"}}` is for one factor.
        title : str, optional
            The heading. Left out, the name of the analysis.
        alpha : float
            The level of the tests and comparisons.
        method : str
            How groups are compared: any of `posthoc`'s methods but "dunnett".
        plots : bool
            Whether to draw figures, which need the `plot` extra.
        hotelling : {"pillai-samson", "mckeon"}
            The F approximation to the Hotelling-Lawley trace. McKeon's is closer in small samples.

        Returns
        -------
        pathlib.Path
            The file that was written.

        See Also
        --------
        apa : One test as a sentence.
        Summary.save : Write a single result's tables.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.report(f"{folder}/beet.html", labels={"yield": "Yield"}, plots=False).name
        'beet.html'
        """
        from multiaov.report.write import write_report

        return write_report(
            self,
            self._model,
            path,
            title=title,
            alpha=alpha,
            method=method,
            plots=plots,
            terms=terms,
            labels=labels,
            hotelling=hotelling,
        )
