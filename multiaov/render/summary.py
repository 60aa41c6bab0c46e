"""`Summary`: facts, tables and notes, in every format that they can be written in."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from multiaov.errors import MultiaovError, listing
from multiaov.render import excel, latex, markup, records, text, word
from multiaov.render.document import Document
from multiaov.render.output import writable, write_whole
from multiaov.storage import Stored

_WRITERS: dict[str, Callable[[Document], str | bytes]] = {
    ".txt": lambda document: text.as_text(document) + "\n",
    ".md": markup.as_markdown,
    ".html": markup.as_html_page,
    ".htm": markup.as_html_page,
    ".tex": latex.as_latex,
    ".csv": records.as_csv,
    ".json": records.as_json,
    ".xlsx": excel.as_excel,
    ".docx": word.as_word,
}


class Summary(Stored, Document):
    """A result laid out for reading, in any of several formats.

    It comes from the `summary()` of any result or table. It prints as text, and shows as tables in
    a notebook.

    Attributes
    ----------
    title : str
        The heading.
    facts : tuple of (str, str)
        The lines above the tables, such as the formula, each with its name.
    sections : tuple of (str, DataFrame)
        Each table, with its title.
    notes : tuple of str
        What must be known to read the tables rightly.
    """

    @property
    def tables(self) -> list[pd.DataFrame]:
        """The tables, unrounded, in the order shown."""
        return [table.copy() for _, table in self.sections]

    def as_text(self) -> str:
        """Give plain text, at most 100 columns wide.

        Returns
        -------
        str
            What `print` shows.

        See Also
        --------
        save : Write it to a file.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> summary = fit.univariate().loc["treatment", ["F", "p_value"]].summary()
        >>> print(summary.as_text())
            Univariate tests
        ========================
        Response      F        p
        ------------------------
        stand     20.24  <0.0001
        yield     24.29  <0.0001
        ========================
        """
        return text.as_text(self)

    def as_html(self) -> str:
        """Give a fragment of HTML, to put in a page of your own.

        Returns
        -------
        str
            The rounded tables and their notes, as a notebook shows them.

        See Also
        --------
        save : Write it as a whole page.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> fit.summary().as_html().count("<table")
        3
        """
        return markup.as_html(self)

    def as_latex(self) -> str:
        r"""Give LaTeX that pdflatex compiles with no package.

        Tables are folded, set smaller or cut into pieces to fit the page of an article. A letter
        that pdflatex lacks, such as a Chinese one, prints as its code point.

        Returns
        -------
        str
            The rounded tables and their notes, with no preamble.

        See Also
        --------
        save : Write it to a file.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> summary = fit.univariate().loc["treatment", ["F", "p_value"]].summary()
        >>> print(summary.as_latex().splitlines()[8])
        stand & 20.24 & \textless{}0.0001 \\
        """
        return latex.as_latex(self)

    def as_markdown(self) -> str:
        """Give Markdown, with tables as GitHub draws them.

        Returns
        -------
        str
            The rounded tables and their notes.

        See Also
        --------
        save : Write it to a file.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> summary = fit.univariate().loc["treatment", ["F", "p_value"]].summary()
        >>> print(summary.as_markdown(), end="")
        **Univariate tests**
        <BLANKLINE>
        | Response | F | p |
        |:--|--:|--:|
        | stand | 20.24 | <0.0001 |
        | yield | 24.29 | <0.0001 |
        """
        return markup.as_markdown(self)

    def as_csv(self) -> str:
        """Give the tables at full precision, separated by blank lines.

        Text that a spreadsheet would run, since it starts with =, +, - or @, gets a leading
        apostrophe.

        Returns
        -------
        str
            The columns have the names that code uses, such as `p_value`.

        See Also
        --------
        as_json : The same numbers, for a program to read.
        save : Write it to a file.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> print(fit.means("treatment").head(2).round(2).summary().as_csv(), end="")
        Estimated marginal means
        <BLANKLINE>
        treatment,stand,yield
        none,229.67,3.35
        P,295.67,5.63
        """
        return records.as_csv(self)

    def as_json(self) -> str:
        """Give the title, facts, tables at full precision, and notes.

        Returns
        -------
        str
            An object with `title`, `facts`, `tables` and `notes`. Each table has its `title`,
            `columns` and `data`.

        See Also
        --------
        as_csv : The same numbers, for a spreadsheet.
        save : Write it to a file.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> import json
        >>> [table["title"] for table in json.loads(fit.summary().as_json())["tables"]]
        ['Multivariate tests', 'Univariate tests']
        """
        return records.as_json(self)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a file in the format that its ending names.

        A workbook has a sheet for each table, with numbers at full precision and the notes beneath.
        If writing fails, a file already there stays whole.

        Parameters
        ----------
        path : str or path
            Ending in .txt, .md, .html, .tex, .csv, .json, .xlsx or .docx. The last two need the
            `office` extra.

        Returns
        -------
        pathlib.Path
            The file that was written.

        See Also
        --------
        ManovaResult.report : Write the whole analysis, with figures.

        Examples
        --------
        >>> import multiaov as mv
        >>> fit = mv.manova("stand + yield ~ block + treatment", mv.datasets.load("sugar_beet"))
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.summary(style="apa").save(f"{folder}/beet.tex").name
        'beet.tex'
        """
        target = writable(path)
        if (ending := target.suffix.lower()) not in _WRITERS:
            raise MultiaovError(
                f"A summary cannot be saved as {target.name!r}. End the name in one of "
                f"{listing(_WRITERS, 10)}."
            )
        write_whole(target, _WRITERS[ending](self))
        return target

    def __repr__(self) -> str:
        return text.as_text(self, getattr(sys.stdout, "encoding", None))

    _repr_html_ = as_html
