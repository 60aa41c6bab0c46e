"""Univariate tests of repeated measures: the traces of a term's matrices, and their corrections."""

from collections.abc import Iterable, Sequence
from itertools import chain, product
from typing import Any

import numpy as np

from multiaov.design.constraints import Constraints
from multiaov.design.term_names import variables_named
from multiaov.distributions.approximations import f_tail
from multiaov.errors import MultiaovError, listing, require_choice, require_fraction, unknown
from multiaov.inference import univariate
from multiaov.inference.adjustment import with_adjusted
from multiaov.inference.effect_sizes import share_at
from multiaov.least_squares.model import LinearModel
from multiaov.posthoc.trends import trends
from multiaov.render.results import Table
from multiaov.repeated import sphericity
from multiaov.repeated.crossing import Crossing, name_of
from multiaov.repeated.within import Within, ordered_index
from multiaov.sscp import MatrixPair

Pairs = dict[tuple[str, ...], MatrixPair]

CORRECTIONS = {None: "", "gg": "Greenhouse-Geisser", "hf": "Huynh-Feldt"}

_FEW_DIGITS = 1e3  # An error variance within this factor of rounding is noted.
_TESTS = ("ss", "df", "ss_error", "df_error", "F", "p_value", "p_gg", "p_hf", "partial_eta_sq")
_SPHERICITY = ("W", "chi2", "df", "p_value", "eps_gg", "eps_hf")


def univariate_table(
    crossing: Crossing, adjust: str | None, correction: str | None = None
) -> Table:
    """Test each term on each measure, assuming sphericity and then correcting for its lack."""
    require_choice("correction", correction, CORRECTIONS)
    pairs = _each_measure(crossing, crossing.keys)
    rows = np.array([_tests(pair, correction) for pair in pairs.values()])
    notes = [*crossing.notes, *_notes(pairs)]
    if correction is not None:
        notes.append(f"The df and p_value have the {CORRECTIONS[correction]} correction.")
    elif any(len(pair.responses) > 1 for pair in pairs.values()):
        notes.append(
            "p_value assumes sphericity. p_gg (Greenhouse-Geisser) and p_hf (Huynh-Feldt) do not: "
            "they multiply both df by epsilon."
        )
    table = _table(univariate.TITLE, crossing, pairs, rows, _TESTS, notes)
    return with_adjusted(table, len(crossing.keys), adjust)


def effect_sizes_table(crossing: Crossing, alpha: float, observed: Any) -> Table:
    """Give partial eta squared, and the generalised form of Olejnik and Algina (2003)."""
    require_fraction("alpha", alpha)
    model, pairs = crossing.model, _each_measure(crossing, crossing.keys)
    assert isinstance(model, LinearModel)
    rows = np.array([_tests(pair) for pair in pairs.values()])
    ss, df, _, df_error, f, *_, partial = rows.T
    measured = set()
    for name in [observed] if isinstance(observed, str) else observed:
        if (found := variables_named(model.layout, name)) is None:
            raise unknown("between-subject variable", name, model.layout.formula.predictors)
        measured |= set(found)

    # Every error counts, over all the occasions, and so does each effect that was not manipulated.
    errors = sum(np.diag(each.ssp) for each in model.variation.sources.values())
    terms = list(crossing.tested.values())
    random = np.array([[term in model.random] for term in terms])
    natural = np.array([[bool(measured & set(term.variables))] for term in terms]) & ~random
    own = ss.reshape(len(terms), -1)
    total = np.asarray(errors)[crossing.within.positions].sum(axis=1) + np.sum(
        own * natural, axis=0
    )
    general = own / np.where(total > 0, total + own * ~(natural | random), np.nan)
    bounds = [share_at(level, f, df, df_error) for level in (1 - alpha / 2, alpha / 2)]
    values = np.column_stack([partial, *bounds, np.where(np.isnan(f), np.nan, general.ravel())])
    note = (
        f"The {100 * (1 - alpha):g}% intervals are for partial eta squared, and assume sphericity. "
        "Generalised eta squared takes the factors as manipulated, but for those in observed=."
    )
    columns = ("partial_eta_sq", "lower", "upper", "generalized_eta_sq")
    notes = [*crossing.notes, *_notes(pairs), note]
    return _table("Effect sizes", crossing, pairs, values, columns, notes)


def sphericity_table(crossing: Crossing) -> Table:
    """Test sphericity for each term that has two or more contrasts."""
    within = crossing.within
    names = [name for name, (_, w) in crossing.keys.items() if within.contrasts(w).shape[1] > 1]
    pairs = _each_measure(crossing, names)
    rows = np.reshape([_sphericity(pair) for pair in pairs.values()], (-1, len(_SPHERICITY)))
    notes = [*crossing.warnings, *_notes(pairs)]
    if not pairs:
        notes.append("Every within-subject factor has two levels, so sphericity must hold.")
    if lacking := {key[0]: None for key, row in zip(pairs, rows, strict=True) if np.isnan(row[0])}:
        notes.append(
            f"Mauchly's test cannot be made for {listing(lacking)}, whose error matrix is "
            "singular, as it is with fewer error df than contrasts. Rely on p_gg or p_hf."
        )
    if np.any(rows[:, -1] > 1):
        notes.append("An eps_hf above 1 is taken as 1 in p_hf.")
    return _table("Sphericity", crossing, pairs, rows, _SPHERICITY, notes)


def trends_table(crossing: Crossing, term: Any, degree: Any) -> Table:
    """Test each polynomial in some within-subject factors, alone and crossed with the groups."""
    within = crossing.within
    between, named = crossing.split(list(within.factors) if term is None else term)
    if between or not named or (term is None and len(named) > 1):
        raise MultiaovError(
            f"trends() needs one of the within-subject factors {listing(within.factors)}, or a "
            "product of them. Its interactions with the between-subject terms are tested too."
        )
    if degree is not None and (not isinstance(degree, int | np.integer) or degree < 1):
        raise MultiaovError(f"degree must be a whole number of at least 1, not {degree!r}.")
    factors = [name for name in within.factors if name in named]
    polynomials, remarks = zip(*(_polynomials(within, name) for name in factors), strict=True)
    columns = {
        name: each.weights[:degree].T for name, each in zip(factors, polynomials, strict=True)
    }
    contrasts = within.contrasts(factors, columns)
    labels = [":".join(each) for each in product(*(each.names[:degree] for each in polynomials))]
    pairs: Pairs = {}
    rows = []
    for line in crossing.between:
        name = name_of(line, factors)
        for at, measure in enumerate(within.measures):
            pair = crossing.contrast_pair(line, contrasts, name, at)
            pairs |= {(name, measure, label): pair for label in labels}
            rows.append(univariate.univariate_rows(pair))
    notes = [*crossing.notes, *chain(*remarks), *_notes(pairs)]
    values = np.vstack(rows)
    return _table(
        "Polynomial trends", crossing, pairs, values, univariate.COLUMNS, notes, ["trend"]
    )


def _polynomials(within: Within, factor: str) -> tuple[Constraints, list[str]]:
    labels, ordered = within.factors[factor]
    try:
        return trends(factor, labels, ordered)
    except MultiaovError:  # Its remedy is for factors in the formula.
        raise MultiaovError(
            f"Polynomial trends need levels in order, but those of {factor!r} are unordered text: "
            f"{listing(labels)}. Use numbers, or give the order: within={{{factor!r}: [...]}}."
        ) from None


def _each_measure(crossing: Crossing, names: Iterable[str]) -> Pairs:
    measures = list(enumerate(crossing.within.measures))
    return {(name, measure): crossing.test(name, at) for name in names for at, measure in measures}


def _error(pair: MatrixPair) -> tuple[float, float]:
    """Give the error mean square, averaged over the contrasts, and the df of one contrast."""
    variance = np.trace(pair.covariance) / len(pair.responses)
    if not variance > pair.noise.mean():
        return np.nan, pair.df_error if len(pair.error) == 1 else np.nan
    if len(pair.error) == 1:
        return variance, pair.df_error
    return variance, float(pair.df_of(np.array([np.trace(part.share) for part in pair.error])))


def _epsilons(pair: MatrixPair) -> tuple[float, float]:
    variance, v = _error(pair)
    if np.isnan(variance):
        return np.nan, np.nan
    d = len(pair.responses)
    # A synthesised error need not be positive definite, and could then pass the lower bound.
    epsilon = max(sphericity.greenhouse_geisser(pair.covariance), 1 / d)
    return epsilon, sphericity.huynh_feldt(epsilon, d, v)


def _tests(pair: MatrixPair, correction: str | None = None) -> list[float]:
    d, (variance, v) = len(pair.responses), _error(pair)
    ss, df, df_error = max(np.trace(pair.h), 0), pair.df * d, v * d
    f = ss / (df or np.nan) / variance
    epsilons = np.minimum([1, *_epsilons(pair)], 1)
    p_values = f_tail(f, df * epsilons, df_error * epsilons)
    share = f * df / (f * df + df_error)
    at = list(CORRECTIONS).index(correction)
    kept = epsilons[at]
    return [
        ss,
        df * kept,
        variance * df_error,
        df_error * kept,
        f,
        p_values[at],
        *p_values[1:],
        share,
    ]


def _sphericity(pair: MatrixPair) -> list[float]:
    singular = pair.obstacle is not None
    test = [np.nan] * 4 if singular else sphericity.mauchly(pair.covariance, pair.df_error)
    return [*test, *_epsilons(pair)]


def _notes(pairs: Pairs) -> list[str]:
    notes: list[str] = []
    flat: dict[str, None] = {}
    for (name, *_), pair in pairs.items():
        notes += pair.notes
        if pair.df == 0 or not pair.error:
            notes.append(str(pair.obstacle))
        elif np.isnan(_error(pair)[0]):
            flat[name] = None
        elif _error(pair)[0] < _FEW_DIGITS * pair.noise.mean():
            notes.append(
                "The changes within subjects are so small beside the values that rounding may "
                "affect their tests. Subtract each subject's own baseline first."
            )
    if flat:
        notes.append(f"There is no positive error variance for {listing(flat)}, so F is NaN.")
    return notes


def _table(
    title: str,
    crossing: Crossing,
    pairs: Pairs,
    values: Any,
    columns: Sequence[str],
    notes: Iterable[str],
    further: Sequence[str] = (),
) -> Table:
    """Label rows by term, by measure if there are several, and by any `further` keys."""
    names = ["term", "response", *further]
    index = ordered_index(([key[j] for key in pairs] for j in range(len(names))), names)
    if len(crossing.within.measures) == 1:
        index = index.droplevel("response")
    return Table.of(title, values, index, columns, notes)
