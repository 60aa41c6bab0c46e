"""The wild bootstrap of repeated measures: each term is a between-subject test of contrasts."""

from multiaov.errors import Seed
from multiaov.least_squares.model import LinearModel
from multiaov.render.results import Table
from multiaov.repeated.crossing import Crossing
from multiaov.resampling.arrangements import Budget
from multiaov.resampling.bootstrap import Question, bootstrap_table


def bootstrap_test(crossing: Crossing, term: str | None, n_resamples: int, rng: Seed) -> Table:
    """Test one term, or each of them, on all the measures together."""
    model, within = crossing.model, crossing.within
    assert isinstance(model, LinearModel)
    measures, questions = range(len(within.measures)), {}
    for name in crossing.keys if term is None else [crossing.find(term)]:
        contrasts = within.on_responses(within.contrasts(crossing.keys[name][1]), measures)
        questions[name] = Question(crossing.tested[name], crossing.test(name), contrasts)
    return bootstrap_table(model, questions, Budget.checked(n_resamples, rng), crossing.notes)
