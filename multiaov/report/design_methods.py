"""What every methods paragraph says of the rows and the design, whatever the kind of result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from multiaov.errors import counted
from multiaov.estimator import Model
from multiaov.least_squares.model import LinearModel
from multiaov.mixed.model import MixedModel
from multiaov.mixed.term_tests import TermHypothesis
from multiaov.render.labels import Names
from multiaov.report.sentence import covariates_at_zero, joined
from multiaov.sscp import RESIDUAL, MatrixPair

_LOG_RATIOS = {"alr": "additive", "clr": "centred", "ilr": "isometric"}


class Exclusions(NamedTuple):
    """The rows that were not analysed. `dropped` counts `unit`s, which had what `why` says."""

    left_out: int
    reason: str
    dropped: int
    why: str
    unit: str = "row"

    @classmethod
    def of(cls, model: Model, why: str, unit: str = "row") -> "Exclusions":
        sample = model.sample
        left_out, reason = sample.n_left_out, "outside the subset"
        if sample.rows is None:
            reason += " or of zero weight" * sample.weighted
        else:
            selection = sample.rows.selection
            # The rows of long repeated measures are only the subjects that were kept.
            left_out += max(len(selection.whole_index) - len(selection) - len(sample.dropped), 0)
            if selection.n_weightless:
                also = f"{reason} or " * (left_out > selection.n_weightless)
                reason = f"{also}of zero weight"
        return cls(left_out, reason, len(sample.dropped), why, unit)

    def sentences(self) -> Iterator[str]:
        if self.left_out:
            yield f"We left out {counted(self.left_out, 'row')} {self.reason}."
        if self.dropped:
            yield f"We dropped {counted(self.dropped, self.unit)} with {self.why}."


def design_sentences(
    model: Model,
    exclusions: Exclusions,
    names: Names,
    pairs: Mapping[str, MatrixPair] | None = None,
) -> Iterator[str]:
    """Say what was left out, and how the terms were tested. `pairs` replace the model's own."""
    if model.sample.rows is None:
        yield f"The fit {model.sample.origin}."
    yield from exclusions.sentences()
    if isinstance(model, LinearModel):
        yield from _errors(model, model.pairs if pairs is None else pairs, names)
    held = {name: covariates_at_zero(model, [term], names) for name, term in model.tested.items()}
    for where in filter(None, dict.fromkeys(held.values())):
        terms = [names.term(name) for name, own in held.items() if own == where]
        yield f"Under Type III, we tested {joined(terms)} {where}."
    yield from _compositions(model, names)


def fitted_by(model: Model) -> str:
    method = "restricted maximum likelihood" if isinstance(model, MixedModel) else "least squares"
    return "weighted " * model.sample.weighted + method


def random_parts(model: MixedModel, names: Names) -> list[str]:
    return [f"{names.term(each.name)} (random)" for each in model.effects]


def wald_tests(
    model: MixedModel,
    together: Mapping[str, TermHypothesis],
    alone: Mapping[str, Sequence[TermHypothesis]],
    names: Names,
) -> Iterator[str]:
    """Name the approximation behind each term's F, and behind its tests of single responses."""
    usual, by_method = model.solution.inference.method.title(), dict[str, list[str]]()
    for name, hypothesis in together.items():
        by_method.setdefault(hypothesis.method, []).append(names.term(name))
    tests, instead = f"Type {'I' * model.options.ss_type}", ""
    if by_method.pop(usual, None):
        yield f"Fixed terms had {tests} Wald F tests, with {usual} degrees of freedom."
        instead = " instead"
    else:
        yield f"Fixed terms had {tests} tests."
    if terms := by_method.pop("Wilks'", None):
        used = f"Wilks' F on effective matrices{instead}"
        yield f"For {joined(terms)}, with few units, we used {used}."
    for method, terms in by_method.items():
        yield f"For {joined(terms)} we used a Wald F with {method} degrees of freedom{instead}."
    singles = [each.method for own in alone.values() if len(own) > 1 for each in own]
    if singles:
        df = " or, where those were unsound, ".join(sorted(set(singles), key=usual.__ne__))
        yield (
            f"Each response was also tested alone, with {df} degrees of freedom and no adjustment "
            "for their number."
        )


def _errors(model: LinearModel, pairs: Mapping[str, MatrixPair], names: Names) -> Iterator[str]:
    if model.declared:
        yield (
            f"We treated {joined([names.term(t.name) for t in model.declared])} as random, and "
            "derived errors from the expected mean squares of the unrestricted model."
        )
    if model.strata:
        strata = joined([names.term(term.name) for term in model.strata])
        yield f"Terms were tested within the strata {strata}."
    others = {n: p for n, p in pairs.items() if p.error and p.error_name != RESIDUAL}
    if others:
        tests = [f"{names.term(n)} against {names.term(p.error_name)}" for n, p in others.items()]
        yield f"We tested {joined(tests)}, and any other term against the residual."


def _compositions(model: Model, names: Names) -> Iterator[str]:
    for each in model.layout.log_ratios:
        if each.kind in _LOG_RATIOS:
            parts = [names.variable(part) for part in each.parts]
            over = f", over {parts[each.divisor]}" * (each.kind == "alr")
            which = joined(parts) if len(parts) <= 12 else f"{len(parts):,} parts"
            kind = _LOG_RATIOS[each.kind]
            yield f"The composition of {which} entered as {kind} log-ratios{over}."
    if any(note.startswith("replace_zeros() put") for note in model.notes):
        yield "Values below detection had been replaced multiplicatively, as noted under Findings."
