"""The least-squares estimator: every term's pair of matrices, and the errors of means."""

from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from multiaov.design.covariate_origin import origin_notes
from multiaov.design.nesting import Nesting, with_implied_parents
from multiaov.design.options import Options, require_factors
from multiaov.design.reference_grid import ReferenceGrid
from multiaov.design.rows import Rows
from multiaov.design.sample import Sample
from multiaov.design.terms import INTERCEPT, Term
from multiaov.errors import MultiaovError, listing
from multiaov.estimator import Model, model_of
from multiaov.least_squares import doubtful_tests as doubts
from multiaov.least_squares import error_terms
from multiaov.least_squares.coefficients import Coefficients
from multiaov.least_squares.expected_mean_squares import Effect, ErrorSources
from multiaov.least_squares.joint_terms import joint_comparison
from multiaov.least_squares.linear_functions import LeastSquaresFunctions
from multiaov.least_squares.notes import design_notes, error_notes, is_balanced, omission_note
from multiaov.least_squares.prediction import predictions, row_residuals
from multiaov.least_squares.projected_functions import projected_functions
from multiaov.least_squares.projection import Projection, likely_identifier
from multiaov.least_squares.sums_of_squares import SumsOfSquares
from multiaov.linalg import Floats, Ints
from multiaov.sscp import RESIDUAL, Combinations, ErrorPart, MatrixPair


class LinearModel(Model):
    """A sample analysed by least squares, with errors from expected mean squares.

    `judged=False` is for callers with tests of their own, to which its cautions do not apply.

    Attributes
    ----------
    strata : list of Term
        The terms of `Error()`.
    by_hand : dict
        The errors chosen with `error=`; None is the residual.
    lines : dict
        The analysis of variance, by the name under which each line is reported.
    variation : Variation
        The random terms: those declared, those used as errors by hand, or the strata.
    whole : Projection
        The fit of every term and stratum.
    residual : Effect
    """

    def __init__(self, sample: Sample, options: Options, *, judged: bool = True) -> None:
        super().__init__(sample, options)
        layout, moments = self.layout, self.moments
        self.strata = self._strata()

        sets = options.random_sets(layout)
        errors = [term for term in options.error_terms(layout, layout.terms).values() if term]
        varying = {name for each in (*sets, *(e.members for e in errors)) for name in each}
        written = with_implied_parents(self.design, layout.terms, varying)
        self.terms = [INTERCEPT] * layout.formula.intercept + written
        self.by_hand = options.error_terms(layout, written)
        self.declared = [term for term in written if any(each <= term.members for each in sets)]
        sets += [error.members for error in self.by_hand.values() if error]
        random = [term for term in written if any(each <= term.members for each in sets)]

        tested = written or [INTERCEPT]
        saturated = (
            self.design.grouping(t.factors).size == moments.nobs
            for t in written
            if not t.covariates
        )
        if not (random or self.strata) and moments.df_within <= 0 and any(saturated):
            raise self._no_error_df()  # An ID used as a factor should not wait for the solve.
        sums = SumsOfSquares(self.design, self.terms, self.strata or random, self.strata)
        self.whole, self.residual = sums.whole, sums.residual
        if not sums.random and self.residual.df <= 0:
            raise self._no_error_df()
        self.random = tuple(sums.random)
        if self.strata:
            self.lines, self.variation, weakened = error_terms.stratified_lines(
                sums, tested, options.ss_type, lambda: self.components
            )
        else:
            self.lines, self.variation = error_terms.ordinary_lines(
                sums, tested, options.ss_type, self.declared, self.by_hand
            )
            weakened = []
        if not any(line.error for line in self.lines.values()):
            raise self._no_error_df()
        self.tested = {name: line.term for name, line in self.lines.items()}
        self._pairs, at_zero = {}, origin_notes(self.design, self.terms, options.ss_type)
        for name, line in self.lines.items():
            notes = tuple(error_notes(name, line, sums, options.ss_type))
            where = [at_zero[line.term]] if line.term in at_zero else []
            pair = self.pair_of(line.effect, line.error, repr(name), (*notes, *where))
            self._pairs[name] = replace(pair, approximate=True) if notes else pair
        remarks = [*design_notes(sums, self.lines, lambda: self.nesting), *at_zero.values()]
        if self.random and judged:
            remarks += self._judge(sums, weakened)
        self.notes = tuple(dict.fromkeys((*self.warnings, *sample.notes, *remarks)))
        if self.cautions:
            self._pairs = {
                name: replace(pair, notes=(*self.cautions, *pair.notes))
                for name, pair in self._pairs.items()
            }

    def _judge(self, sums: SumsOfSquares, weakened: list[Term]) -> list[str]:
        """Set the cautions that random terms call for on these rows, and give the lesser notes."""
        lines, ss_type = self.lines, self.options.ss_type
        found = [*doubts.weakened_terms(weakened)]
        found += doubts.mismatched_errors(lines, self.variation, self.residual)
        notes = [*doubts.absorbed_terms(sums, lines, ss_type)]
        ignored = [*doubts.ignored_information(sums, lines, ss_type)]
        # In a balanced design, confounding was planned and a negative error is only chance.
        is_planned = is_balanced(self.design, [*self.terms, *self.strata])
        if not is_planned:
            found, notes = (
                [*found, *notes, *doubts.unusable_errors(self.pairs, lines, self.random)],
                [],
            )
        call = "reml()"
        if errors := [term.name for term in self.by_hand.values() if term]:
            names = list(dict.fromkeys([*self.options.random, *errors]))
            call = f"reml(formula, data, random={names})"
        advice = f"Fit the same formula and random terms with {call}"
        self.cautions = tuple(f"{each} {advice}." for each in (*found, *ignored))
        self.cautions += tuple(doubts.slopes_from_afar(sums, lines))
        is_split = len(lines) > len(set(self.tested.values()))
        if notes or is_split or any(pair.approximate for pair in self.pairs.values()):
            notes.append(f"{advice} to test each term on all the information.")
        return notes

    def _strata(self) -> list[Term]:
        products = self.layout.formula.strata or ()
        if products and (self.options.random or self.options.error):
            raise MultiaovError(
                "Error() already says how each term is tested. Use it, or random= and error=, "
                "but not both."
            )
        for product in products:
            require_factors(self.layout, product, "Error()")
        return [self.layout.term(product) for product in products]

    def _no_error_df(self) -> MultiaovError:
        for term in self.terms:
            if any(term.members == stratum.members for stratum in self.strata):
                return MultiaovError(
                    f"{term.name!r} is itself a stratum of Error(), so nothing is left there to "
                    f"test it. Name only the units within it, as in Error({term.name}:unit)."
                )
        last = self.terms[-1].name
        return MultiaovError(
            f"There are no error degrees of freedom: the model fits all {self.moments.nobs:,} rows "
            "exactly. "
            + (
                likely_identifier(self.design)
                or f"Add replicates, or drop a term such as {last!r}."
            )
        )

    def __getstate__(self) -> dict[str, Any]:
        # Only the inputs are stored, so a pickle does not depend on how the solve is organised.
        return {"sample": self.sample, "options": self.options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        LinearModel.__init__(self, state["sample"], state["options"])

    def with_options(self, **changes: Any) -> "LinearModel":
        """Analyse the same sample under another `ss_type`, `random` or `error`."""
        return LinearModel(self.sample, replace(self.options, **changes))

    @property
    def pairs(self) -> dict[str, MatrixPair]:
        return self._pairs

    @cached_property
    def nesting(self) -> Nesting:
        return Nesting(self.design, [*self.terms, *self.strata])

    @cached_property
    def components(self) -> ErrorSources:
        """The errors of means, which depend neither on `ss_type` nor on the model's spelling."""
        return error_terms.component_sources(self.design, self.terms, self.random, self.residual)

    @property
    def has_other_errors(self) -> bool:
        """Whether any term is tested against something other than the residual."""
        return any(pair.error_name != RESIDUAL for pair in self.pairs.values())

    def pair_of(
        self, effect: Effect, error: tuple[ErrorPart, ...], name: str, notes: Iterable[str] = ()
    ) -> MatrixPair:
        """Put an effect of this model together with its error."""
        return MatrixPair(
            effect.ssp,
            effect.df,
            error,
            self.responses,
            self.design.noise,
            self.layout.sum_zero,
            name,
            (*self.warnings, *notes),
            log_ratios=self.layout.log_ratios,
        )

    @cached_property
    def residual_pair(self) -> MatrixPair:
        """A pair for the sake of its error, the residual, whatever the terms are tested against."""
        error = (ErrorPart(RESIDUAL, self.residual.ssp, self.residual.df),)
        return self.pair_of(self.residual._replace(df=1), error, "the residuals")

    def term_test(self, name: str | None, m: Combinations) -> MatrixPair:
        if name is not None:
            return self.pairs[name].transform(*m)
        # H holds the square of the responses' origin, so M'HM would cancel. Its root does not.
        h = self._intercept_pair.h
        largest = int(np.argmax(np.diag(h)))
        root = h[largest] @ m.weights / np.sqrt(h[largest, largest] or 1)
        return replace(self._intercept_pair.transform(*m), h=np.outer(root, root))

    def joint_pair(
        self, terms: Sequence[Term], name: str, m: Combinations | None = None
    ) -> MatrixPair:
        if list(terms) == [INTERCEPT]:
            return self._intercept_pair if m is None else self.term_test(None, m)
        own = [self.pairs[line] for line, term in self.tested.items() if term in terms]
        own += [self._intercept_pair] if INTERCEPT in terms else []
        errors = list(dict.fromkeys(pair.error_name for pair in own))
        if len(errors) > 1 or len(own[0].error) != 1:
            raise MultiaovError(
                f"There is no test of {name}: terms tested together must share one error, and "
                f"these have {listing(errors)}. Test them one by one, or fit with reml()."
            )
        on_rows = errors == [RESIDUAL]
        sums = SumsOfSquares(self.design, self.terms, beneath=self.strata * on_rows)
        effect = sums.between(
            joint_comparison(self.design, self.terms, terms, self.options.ss_type)
        )
        apart = sum(pair.h.diagonal() for pair in own)
        if not on_rows and not np.allclose(effect.ssp.diagonal(), apart, 1e-7, 0):
            raise MultiaovError(
                f"There is no test of {name}: in this unbalanced design, {errors[0]!r} is not the "
                "error of these terms together. Test them one by one, or fit with reml()."
            )
        pair = replace(
            self.pair_of(effect, own[0].error, name, (n for each in own for n in each.notes)),
            approximate=any(each.approximate for each in own),
        )
        return pair if m is None else pair.transform(*m)

    def r_squared(self) -> Floats:
        mean = SumsOfSquares(self.design, [INTERCEPT] * (INTERCEPT in self.terms)).residual
        total = np.diag(mean.ssp)
        varies = total > self.design.noise * mean.df
        return 1 - np.diag(self.residual.ssp) / np.where(varies, total, np.nan)

    def correlation_df(self) -> Floats:
        return np.full(self.residual.ssp.shape, self.residual.df)

    @cached_property
    def _intercept_pair(self) -> MatrixPair:
        """Test the intercept under `ss_type`, against the error that its mean square needs."""
        if INTERCEPT not in self.terms:
            raise MultiaovError("This needs a test of the intercept. Keep the intercept.")
        random = self.variation.random
        effect = SumsOfSquares(self.design, self.terms, random).effect(
            INTERCEPT, self.options.ss_type
        )
        if self.strata:
            error = self.components.error(effect.expected)
        else:
            error = error_terms.derived_error(self.variation, random, INTERCEPT, effect)
        return self.pair_of(effect, error, "the intercept")

    def functions(
        self, grid: ReferenceGrid, compared: Sequence[str]
    ) -> tuple[LeastSquaresFunctions, list[str]]:
        random = [term for term in self.random if self._scope(term) <= grid.given]
        best, notes = None, []
        for projection, omitted in self._models_for_means(grid.given):
            found = projected_functions(projection, grid.weights(self.design, projection.terms))
            if best is None or found.estimable.sum() > best.estimable.sum():
                best, notes = found, [omission_note(omitted)] if omitted else []
            if best.estimable.all():
                break
        assert best is not None
        fixed = {name for term in self.terms if term not in self.random for name in term.factors}
        if (names := [term.name for term in random]) and fixed.intersection(grid.factors):
            notes.append(
                f"These describe the sampled levels of the random {listing(names)}, whose "
                "variation is therefore no part of their errors."
            )
        best = replace(best, conditional=frozenset(random))
        sources = self._errors_of_comparison(compared, grid.given) if compared else self.components
        return LeastSquaresFunctions(best, sources, self.residual_pair), notes

    def _scope(self, term: Term) -> set[str]:
        """Give a term's variables with all that they are nested in, however it was spelled."""
        return {*self.nesting.lineage(term.factors), *term.covariates}

    def _models_for_means(self, given: frozenset[str]) -> Iterator[tuple[Projection, list[Term]]]:
        """Yield the whole model, and then models without its highest random terms.

        A random effect that was never observed averages to zero, so a mean need not wait for it.
        Terms left out of the estimate still count in its variance.
        """
        yield self.whole, []
        scopes = {term: self._scope(term) for term in self.random}
        optional = [term for term in self.random if not scopes[term] <= given]
        # Interactions with the factors in question go first, so that blocks stay while they can.
        involved = [term for term in optional if scopes[term] & given]
        for terms in [involved] * (involved != optional) + [optional]:
            for degree in sorted({len(scopes[term]) for term in terms}, reverse=True):
                omitted = [term for term in terms if len(scopes[term]) >= degree]
                if kept := [term for term in (*self.terms, *self.strata) if term not in omitted]:
                    yield Projection(self.design, kept), omitted

    def _errors_of_comparison(self, factors: Sequence[str], members: Set[str]) -> ErrorSources:
        """Give the errors for comparing the levels of some factors, within the other `members`.

        An error chosen by hand is used as it stands, unless the comparison spans several.
        """
        line = next((line for line in self.lines.values() if line.term.members == members), None)
        if not self.by_hand or line is None or (self.declared and line.term not in self.by_hand):
            return self.components
        crossed = [
            other
            for other in self.lines.values()
            if line.term.contains(other.term) and other.term.members & set(factors)
        ]
        if any([p.name for p in other.error] != [p.name for p in line.error] for other in crossed):
            return self.components
        known = self.components.sources
        names = [part.name for part in line.error if part.name in known]
        sources = {name: known[name]._replace(expected=np.ones(1)) for name in names}
        return ErrorSources((), sources, self.design.noise)

    @cached_property
    def _coded(self) -> Coefficients:
        return Coefficients(self.whole, [*self.terms, *self.strata])

    def coefficients(self) -> tuple[list[str], Floats]:
        return self._coded.names, self._coded.estimates

    def coefficient_functions(self, weights: Floats) -> LeastSquaresFunctions:
        self._require_one_error("hypothesis()")
        # Coefficients treat every term as fixed, as in coef_table().
        residual = self.residual._replace(expected=np.ones(1))
        sources = ErrorSources((), {RESIDUAL: residual} if residual.df else {}, self.design.noise)
        return LeastSquaresFunctions(self._coded.functions(weights), sources, self.residual_pair)

    def coefficient_variances(self) -> tuple[Floats, Floats]:
        self._require_one_error("coef_table()")
        variances = np.outer(self._coded.unscaled_variances(), self.residual_pair.variances)
        return variances, np.full(variances.shape, self.residual.df)

    def coefficient_covariance(self) -> Floats:
        self._require_one_error("vcov")
        return np.kron(self.residual_pair.covariance, self._coded.unscaled_covariance())

    def _require_one_error(self, purpose: str) -> None:
        if self.has_other_errors:
            raise MultiaovError(
                f"{purpose} rests on the residual error, but this fit tests terms against other "
                "errors. Use estimates(), contrast() or posthoc(), which take the right ones."
            )

    def fitted(self, rows: Rows) -> Floats:
        return rows.responses - row_residuals(self.whole, rows)

    def predicted(self, codes: dict[str, Ints], z: Floats) -> Floats:
        return predictions(self.whole, codes, z)


def linear_model_of(fit: object, purpose: str) -> LinearModel:
    """Give the model inside a fit, for the entry points that need sums of squares."""
    model = model_of(fit, purpose)
    if not isinstance(model, LinearModel):
        raise MultiaovError(f"{purpose} needs the result of manova(), not {type(fit).__name__}.")
    return model
