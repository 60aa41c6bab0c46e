"""The words for the package's own columns, and the kind of number that each holds.

A new column needs a line here only if `column_words` guesses wrongly.
"""

from typing import Literal, NamedTuple

from multiaov.limits import P_EXACT_BOUND

# A "share" cannot pass 1. A "test" is referred to a distribution. An "amount" has units.
Kind = Literal["p", "df", "test", "criterion", "share", "percent", "amount"]


class Phrase(str):
    """Our own words, some of them symbols. A plain `str` may be the user's, and is never styled."""

    runs: tuple[str, ...]  # Upright and italic in turn.

    @classmethod
    def of(cls, marked: str) -> "Phrase":
        """Read text whose symbols stand between asterisks."""
        phrase = cls(marked.replace("*", ""))
        phrase.runs = tuple(marked.split("*"))
        return phrase


def runs_of(text: str) -> list[tuple[str, bool]]:
    """Divide a text into its pieces, and say which are italic."""
    runs = text.runs if isinstance(text, Phrase) else (text,)
    return [(run, number % 2 == 1) for number, run in enumerate(runs) if run]


class ColumnWords(NamedTuple):
    heading: str
    kind: Kind


STATISTIC_NAMES = {
    "pillai": "Pillai's trace",
    "wilks": "Wilks' Λ",
    "hotelling": "Hotelling-Lawley trace",
    "roy": "Roy's largest root",
}
_BY_KIND: dict[Kind, dict[str, str]] = {
    "p": {
        "p_value": "*p*",
        "p_adjusted": "Adjusted *p*",
        "p_exact": "Exact *p*",
        "p_gg": "*p* (GG)",
        "p_hf": "*p* (HF)",
        "p_chi2": "*p* (χ²)",
    },
    "df": {"df": "*df*", "df_num": "Num *df*", "df_den": "Den *df*", "df_error": "Error *df*"},
    "test": {
        "F": "*F*",
        "t": "*t*",
        "z": "*z*",
        "chi2": "χ²",
        "T2": "*T*²",
        "D2": "*D*²",
        "classical_D2": "Classical *D*²",
        "robust_D2": "Robust *D*²",
        "M": "Box's *M*",
        "statistic": "Statistic",
        "vif": "VIF",
        "aic": "AIC",
        "bic": "BIC",
        "deviance": "Deviance",
    },
    "criterion": STATISTIC_NAMES | {"partial_wilks": "Partial Λ", "W": "Mauchly's *W*"},
    "share": {
        "partial_eta_sq": "Partial η²",
        "generalized_eta_sq": "Generalised η²",
        "partial_omega_sq": "Partial ω²",
        "r": "*r*",
        "r_sq": "*R*²",
        "r_squared": "*R*²",
        "eps_gg": "ε (GG)",
        "eps_hf": "ε (HF)",
        "kappa": "Cohen's κ",
        "redundancy_left": "Redundancy (left)",
        "redundancy_right": "Redundancy (right)",
        "root_share": "Share of eigenvalues",
        "separation_share": "Share of separation",
        **{
            name: name.replace("_", " ").capitalize()
            for name in (
                *("correlation", "proportion", "share", "prior", "posterior", "typicality"),
                *("tolerance", "redundancy", "variance_explained", "heritability", "reliability"),
                *("power", "sign_changes", "genetic", "environmental", "phenotypic"),
            )
        },
    },
    "percent": {
        "percent_correct": "% correct",
        "percent_chance": "% by chance",
        "fit %": "fit %",
        "loo %": "loo %",
        "advance_percent": "Advance (%)",
    },
    "amount": {
        "n": "*n*",
        "ss": "*SS*",
        "ms": "*MS*",
        "ss_error": "Error *SS*",
        "ms_error": "Error *MS*",
        "se": "*SE*",
        "sd": "*SD*",
        "cv": "CV",
        "gcv": "GCV",
        "pcv": "PCV",
        "root": "Eigenvalue",
        "cook": "Cook's *D*",
        "reject": "Significant",
        "n_resamples": "Resamples",
        "error": "Error term",
        "group1": "Group 1",
        "group2": "Group 2",
        "response1": "Response 1",
        "response2": "Response 2",
        **{
            name: name.capitalize()
            for name in (
                *("term", "response", "variable", "coefficient", "source", "contrast", "level"),
                *("estimate", "difference", "lower", "upper", "mean", "range", "value", "letters"),
                *("variance", "rank", "score", "axis", "test", "span", "true", "predicted"),
                *("row", "cells", "step", "component", "trend", "stage", "part", "slope", "no."),
                *("weight", "fixed"),
            )
        },
    },
}
COLUMNS = {
    name: ColumnWords(heading, kind)
    for kind, headings in _BY_KIND.items()
    for name, heading in headings.items()
}
BOUND_NOTE = f"A p_exact of {P_EXACT_BOUND:.0e} is an upper bound"
# For a terminal or a pipe that has no Greek.
ASCII = {"Λ": "lambda", "η": "eta", "ω": "omega", "χ": "chi", "ε": "epsilon", "κ": "kappa"}
ASCII |= {"α": "alpha", "²": "^2", "×": "x", "—": "-", "±": "+/-"}


def column_words(name: str) -> ColumnWords:
    """Look a column up, or else guess from its parts: `p_boot` is p (boot), `slope_se` Slope SE."""
    if name in COLUMNS:
        return COLUMNS[name]
    first, *rest = name.split("_")
    if rest and first in ("p", "df"):
        return ColumnWords(f"*{first}* ({' '.join(rest)})", "p" if first == "p" else "df")
    symbols = {"se": "*SE*", "sd": "*SD*", "df": "*df*", "percent": "(%)"}
    heading = " ".join([first.capitalize(), *(symbols.get(word, word) for word in rest)])
    return ColumnWords(heading, "df" if name.endswith("_df") else "amount")
