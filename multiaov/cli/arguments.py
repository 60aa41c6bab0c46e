"""The command's arguments and its help."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import NoReturn

from multiaov import __version__, datasets

# Each format, and the endings of an output file's name that select it.
FORMATS = {
    "text": (".txt",),
    "csv": (".csv",),
    "json": (".json",),
    "latex": (".tex",),
    "markdown": (".md",),
    "html": (".html", ".htm"),
}
EVERY_TERM = ""

_EXAMPLES = """\
examples:
  multiaov "cu + pb + ni + mn ~ site" sediments
  multiaov "log10(cu) + log10(pb) ~ site" sediments --stepdown --posthoc
  multiaov "cu + pb ~ site" sediments --permutations 999 --seed 1 --format json
  multiaov "stand + yield ~ block + treatment" sugar_beet --random block --output beet.tex
  multiaov ". ~ species" iris --bootstrap --robust
  multiaov "stand + yield ~ treatment + (1 | block)" sugar_beet --reml --posthoc
  multiaov ". ~ species" iris --report iris.html
  multiaov "height + girth ~ site * clone" trial.xlsx --sheet 2024 --ss-type 3

A formula is code, as in R. Never run one that comes from a stranger."""
_NEEDS = {
    "order": "stepdown",
    "method": "posthoc",
    "response": "posthoc",
    "control": "posthoc",
    "by": "posthoc",
    "alpha": "posthoc",
    "statistic": "permutations",
    "strata": "permutations",
    "seed": "permutations bootstrap robust",
}
_NOT_WITH_REML = ("error", "missing", "exact", "permutations", "robust")


class _Single(argparse.Action):
    """Store a value, and keep a warning if it replaces another that was given."""

    def __call__(
        self, parser: object, namespace: argparse.Namespace, values: object, flag: str | None = None
    ) -> None:
        if self.dest in namespace.given and values != getattr(namespace, self.dest):
            advice = " Join the conditions with &." * (self.dest == "subset")
            namespace.doubts += (f"{flag} was given again, and only the last is used.{advice}",)
        namespace.given += (self.dest,)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"multiaov: error: {message}\nSee multiaov --help for examples.\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, or exit with a short message."""
    parser = _Parser(
        prog="multiaov",
        usage='multiaov "FORMULA" DATA [options]',
        description="Multivariate analysis of variance with an R-style formula.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.register("action", None, _Single)
    parser.set_defaults(given=(), doubts=())
    add = parser.add_argument
    add("formula", metavar="FORMULA", type=_typed, help='in quotes, such as "cu + pb ~ site"')
    add(
        "data",
        metavar="DATA",
        help="a text, Excel, Parquet, SPSS, Stata or SAS file, a folder of Parquet files, or a "
        "bundled data set: " + ", ".join(datasets.names()),
    )
    add("--version", action="version", version=f"multiaov {__version__}")
    for title, declare in _GROUPS.items():
        declare(parser.add_argument_group(title).add_argument)
    arguments = parser.parse_args(argv)
    for option, needed in _NEEDS.items():
        lacking = all(getattr(arguments, name) is None for name in needed.split())
        if getattr(arguments, option) is not None and lacking:
            parser.error(f"--{option} has no effect without --{' or --'.join(needed.split())}")
    for option in _NOT_WITH_REML if arguments.reml else ():
        if getattr(arguments, option) != parser.get_default(option):
            parser.error(f"--{option} is for least squares, and cannot be used with --reml")
    return arguments


def _model(add: Callable[..., object]) -> None:
    add("--ss-type", type=_ss_type, default=2, metavar="{1,2,3}", help="sums of squares (2)")
    add("--random", type=_names, action="extend", metavar="FACTORS", help="such as block,family")
    add("--reml", action="store_true", help="a mixed model that keeps rows with some responses")
    add("--error", type=_pair, action="append", metavar="TERM=ERROR", help="a term's error term")
    add("--weights", type=_typed, metavar="COLUMN", help="precision weights")
    add("--subset", type=_typed, metavar="CONDITION", help='the rows to use: "depth > 10"')
    add("--missing", choices=("drop", "raise"), default="drop", help="incomplete rows (drop)")


def _follow_ups(add: Callable[..., object]) -> None:
    terms = {"nargs": "?", "const": EVERY_TERM, "action": "append", "metavar": "TERM"}
    add("--exact", action="store_true", help="add p_exact, from the exact null distributions")
    add("--stepdown", **terms, help="Roy-Bargmann step-down tests of a term, or of every term")
    add("--order", type=_names, metavar="RESPONSES", help="their order, or F for falling F")
    add("--posthoc", **terms, help="compare the levels of a term, or of every fixed term")
    add("--method", help="tukey (the default), duncan, holm, dunnett, games-howell, ...")
    add("--response", type=_names, action="extend", metavar="RESPONSES", help="compare only these")
    add("--control", type=_typed, metavar="LEVEL", help="the control of Dunnett's method")
    add("--by", type=_names, metavar="FACTORS", help="compare within each level of these")
    add("--alpha", type=float, help="the level of the comparisons (0.05)")
    add("--permutations", type=_whole(1), metavar="N", help="test every term by N permutations")
    add("--statistic", help="pillai (the default), wilks, hotelling, roy, sum-log-f, euclidean")
    add("--strata", type=_typed, metavar="FACTOR", help="permute only within its levels")
    samples = {"type": _whole(1), "nargs": "?", "const": 9999, "metavar": "N"}
    add("--bootstrap", **samples, help="test every term under unequal spread, by N samples (9999)")
    add("--robust", action="store_true", default=None, help="add tests that resist outliers")
    add("--seed", type=_whole(0), help="repeat a permutation, bootstrap or robust test exactly")


def _output(add: Callable[..., object]) -> None:
    add("-f", "--format", type=str.lower, choices=FORMATS, help="(text, or by --output's ending)")
    add("-o", "--output", metavar="FILE", help="write there; it may be a .docx or .xlsx file")
    add("--style", type=str.lower, choices=("apa",), help="set the tables as the APA does")
    named = "a printed name; FACTOR:LEVEL=TEXT for a level of one factor only"
    add("--label", type=_label, action="append", metavar="NAME=TEXT", help=named)
    add("--report", metavar="FILE", help="also write a full report, as .html or .docx")


def _reading(add: Callable[..., object]) -> None:
    columns = {"type": _names, "action": "extend", "metavar": "COLUMNS"}
    add("--sheet", type=_sheet, help="an Excel sheet's name, or its position from 0")
    add("--encoding", help="such as utf-8 or cp1250")
    add("--sep", help="one character, tab or whitespace")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--thousands", metavar="MARK", help="the mark between groups of digits")
    add("--header-line", type=_whole(1), metavar="LINE", help="the line of the columns' names")
    add("--names", **columns, help="the names, for a file with no header")
    add("--skip-lines", type=_lines, action="extend", metavar="LINES", help="such as 2,40-42")
    add("--row-names", action=argparse.BooleanOptionalAction, help="the first column labels rows")
    add("--fill", action="store_true", default=None, help="complete short rows as missing")
    down = "repeat each label down its group, in these columns or those that need it"
    add("--fill-down", **columns, nargs="?", const=[True], help=down)
    marks = "one more mark for a missing value; COLUMN=MARK for one column"
    add("--na-values", type=_typed, action="append", metavar="MARK", help=marks)
    add("--text", **columns, help="read these as levels")
    add("--numeric", **columns, help="read these as numbers")
    add("--catalog", metavar="FILE", help="SAS value labels")
    add("--max-mb", type=float, metavar="MB", help="raise the limit on the file's size")


_GROUPS = {
    "the model": _model,
    "follow-ups": _follow_ups,
    "output": _output,
    "reading the file (each overrides what is detected)": _reading,
}


def _typed(text: str) -> str:
    """Recover UTF-8 that an ASCII locale left undecoded."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _names(text: str) -> list[str]:
    """Split at the commas that are outside brackets and back-quotes."""
    parts, depth = [""], 0
    for piece in re.findall(r"`[^`]*`|.", _typed(text)):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [re.sub(r"^`([^`]*)`$", r"\1", part.strip()) for part in parts]


def _pair(text: str) -> tuple[str, str]:
    term, _, error = (part.strip() for part in _typed(text).partition("="))
    if not (term and error):
        raise argparse.ArgumentTypeError(f"write it as site=site:station, not {text!r}")
    return term, error


def _label(text: str) -> tuple[str, str]:
    name, _, label = (part.strip() for part in _typed(text).partition("="))
    if not (name and label):
        raise argparse.ArgumentTypeError(f'write it as "cu=Copper (mg/kg)", not {text!r}')
    return name, label


def _ss_type(text: str) -> int | str:
    return int(text) if text.isdecimal() else text.upper()


def _sheet(text: str) -> int | str:
    return int(text) if re.fullmatch("0|[1-9][0-9]*", text) else _typed(text)


def _whole(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least}, not {text!r}")
        return int(text)

    return whole_number


def _lines(text: str) -> list[int]:
    ranges = [re.fullmatch(r"\s*(\d{1,7})(?:-(\d{1,7}))?\s*", part) for part in text.split(",")]
    spans = [range(int(found[1]), int(found[2] or found[1]) + 1) for found in ranges if found]
    if len(spans) < len(ranges) or not all(spans):
        raise argparse.ArgumentTypeError(f"give line numbers such as 2,40-42, not {text!r}")
    return [line for span in spans for line in span]
