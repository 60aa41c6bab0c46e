"""Which responses are log-ratios of which parts, and the way back from them to the parts.

With L the logs of the parts, the log-ratios are Y = L W, where each column of W sums to zero. So
weights a on Y are the weights W a on L, and the centred log-ratios are Y W⁺. Neither depends on
which log-ratios were taken (Aitchison 1986; Egozcue and others 2003).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiaov.errors import MultiaovError
from multiaov.factored_sscp import require_matrix_fits
from multiaov.linalg import Floats, Mask

KINDS = ("alr", "clr", "ilr")
WRITTEN = "log"  # One ratio, written out as log(a/b).


class LogRatios(NamedTuple):
    """The `responses` that one call of `kind` made of some `parts`, over `parts[divisor]`."""

    kind: str
    parts: tuple[str, ...]
    responses: tuple[str, ...]
    divisor: int = -1

    @classmethod
    def of(cls, kind: str, parts: Sequence[str], divisor: int = -1) -> "LogRatios":
        """Label the log-ratios by their parts."""
        shown = [f"({name})" if " + " in name or " - " in name else name for name in parts]
        if kind == "alr":
            under = shown.pop(divisor)
            labels = [f"log({name}/{under})" for name in shown]
        elif kind == "clr":
            labels = [f"clr({name})" for name in parts]
        else:
            labels = []
            for j, name in enumerate(shown[:-1], 1):
                rest = ",".join(shown[j:]) if len(shown) - j <= 2 else f"{shown[j]}..{shown[-1]}"
                labels.append(f"ilr({name}/{rest})")
        return cls(kind, tuple(parts), tuple(labels), divisor)

    @classmethod
    def labelled(cls, kind: str, responses: Sequence[str]) -> "LogRatios | None":
        """Read the parts back from the labels that `of` gave them, if those leave no doubt."""
        inner = [name[4:-1].split("/") for name in responses]
        parts = [each[0] for each in inner] + [inner[-1][-1]] * (kind != "clr")
        found = cls.of(kind, parts)
        return found if found.responses == tuple(responses) else None

    def values(self, logs: Floats) -> Floats:
        """Form the log-ratios from a column of logs for each part."""
        if self.kind == "clr":
            return logs - logs.mean(axis=1, keepdims=True)
        if self.kind != "ilr":
            return np.delete(logs - logs[:, [self.divisor]], self.divisor, axis=1)
        balances = [logs[:, j] - logs[:, j + 1 :].mean(axis=1) for j in range(logs.shape[1] - 1)]
        return np.column_stack(balances) * self.scales

    @property
    def scales(self) -> Floats:
        """What multiplies the log of a ratio in each response."""
        rest = np.arange(len(self.responses), 0, -1)
        return np.sqrt(rest / (rest + 1)) if self.kind == "ilr" else np.ones(len(rest))

    @property
    def weights(self) -> Floats:
        """W: a row for each part, and a column for each response."""
        require_matrix_fits(len(self.parts))
        return self.values(np.eye(len(self.parts)))

    def among(self, parts: Sequence[str]) -> "LogRatios":
        """Take the same kind of log-ratios of a subcomposition, over the same divisor if it can."""
        under = self.parts[self.divisor]
        return self.of(self.kind, parts, parts.index(under) if under in parts else -1)


@dataclass(frozen=True, eq=False)
class Composition:
    """The parts behind some responses.

    Attributes
    ----------
    sets : tuple of tuple of str
        The parts that ratios link to one another. Usually there is one set.
    weights : ndarray of shape (parts, responses)
        W, with a column of zeros for a response that is no log-ratio.
    """

    sets: tuple[tuple[str, ...], ...]
    weights: Floats

    @classmethod
    def of(cls, log_ratios: Iterable[LogRatios], responses: Sequence[str]) -> "Composition | None":
        """Gather the log-ratios among the responses. A lone `log(a/b)` is just a response."""
        position = {name: j for j, name in enumerate(responses)}
        present = [each for each in log_ratios if all(name in position for name in each.responses)]
        linked: list[list[LogRatios]] = []
        for each in present:
            met = [s for s in linked if any(set(o.parts) & set(each.parts) for o in s)]
            linked = [s for s in linked if s not in met] + [[*(o for s in met for o in s), each]]
        linked = [s for s in linked if len(s) > 1 or s[0].kind != WRITTEN]
        if not linked:
            return None
        sets = tuple(tuple(dict.fromkeys(p for each in s for p in each.parts)) for s in linked)
        row = {part: i for i, part in enumerate(part for parts in sets for part in parts)}
        weights = np.zeros((len(row), len(responses)))
        for each in (each for s in linked for each in s):
            rows, columns = [row[p] for p in each.parts], [position[r] for r in each.responses]
            weights[np.ix_(rows, columns)] = each.weights
        return cls(sets, weights)

    @property
    def parts(self) -> list[str]:
        return [part for parts in self.sets for part in parts]

    @property
    def others(self) -> Mask:
        """Mark the responses that are no log-ratios."""
        return np.count_nonzero(self.weights, axis=0) == 0

    @cached_property
    def orthonormal(self) -> Floats:
        """Combinations of the responses, one a column, that are isometric log-ratios."""
        _, sizes, vt = np.linalg.svd(self.weights, full_matrices=False)
        rank = len(self.weights) - len(self.sets)
        # Rounding must not let in another response, whose units may be vast.
        return vt[:rank].T / sizes[:rank] * ~self.others[:, None]

    @cached_property
    def centred(self) -> Floats:
        """W⁺: the combinations of the responses that are the parts' centred log-ratios."""
        return self.orthonormal @ (self.weights @ self.orthonormal).T


def require_composition(composition: Composition | None, purpose: str) -> Composition:
    if composition is None:
        raise MultiaovError(
            f"{purpose} needs the log-ratios of a composition. Fit them with alr(), clr() or ilr() "
            "in the formula, as in ilr(a, b, c). Repeated measures, and what is computed from "
            "log-ratios, are not read by part."
        )
    return composition
