"""Rows whose numbers are the mean, median, total, SD or standard error of other rows.

The groups are the runs and the levels of each column of labels. A row can match by luck, so each
match gets a probability: the width of the rounding against the spread of the group, multiplied
over the columns. A position, such as "last in every run", counts if its matches are improbable,
given how many positions, groupings, odd rows and blocks of the file had their chance.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import gammaln

from multiaov.linalg import Ints, Mask, combinations

# Probabilities of luck under which a match counts: for any rows, and for oddly labelled ones.
_BY_VALUES_ALONE = 2e-5
_WITH_ODD_LABEL = 0.02
_EACH_MATCH = 0.08
_UNUSUAL_POSITION = 20  # A summary is seldom the second or third of its kind, or above its group.
_SAMPLE = 100
_MEDIAN_ROWS = 30

# Each position: rows cut from the run's start, rows cut from its end, and the summary's place,
# counted from the group's last row, or backwards from its first.
_POSITIONS = np.array(
    [(0, 0, 1), (0, 1, 1), (0, 0, 2), (0, 0, 3), (0, 0, -1), (1, 0, -1), (2, 0, -2), (2, 0, -1)]
    + [(0, cut, place) for cut in range(2, 7) for place in range(1, min(cut, 3) + 1)]
)


def matching_rows(columns: list[np.ndarray], groupings: list[Ints], odd: Mask, blocks: int) -> Mask:
    """Mark the rows that summarise others, in one of a file's `blocks`.

    `columns` are the measurements, each of `groupings` gives every row a code, and
    `odd` marks the rows whose labels are unlike the rest.
    """
    found = np.zeros(len(odd), bool)
    # A grand total shows only once the subtotals are out of the way.
    for _ in range(2):
        table = _Measurements(columns, odd, len(groupings), blocks)
        rows = [each for codes in groupings for each in table.in_runs(codes)]
        rows += table.in_levels(groupings)
        if not rows:
            break
        found[np.concatenate(rows)] = True
        columns = [np.where(found, np.nan, column) for column in columns]
    return found


def _runs(codes: Ints) -> tuple[Ints, Ints]:
    """Give the starts and the stops of the runs of two rows or more."""
    edges = np.r_[0, np.flatnonzero(codes[1:] != codes[:-1]) + 1, len(codes)]
    long = np.diff(edges) > 1
    return edges[:-1][long], edges[1:][long]


def _last_place(values: np.ndarray) -> np.ndarray:
    """Give the value of each number's last decimal place: 0.01 for 9.21, and 1 for 300."""
    unit = np.full(values.shape, 1e-9)
    for digits in range(8, -1, -1):
        scaled = values * 10.0**digits
        unit[np.abs(scaled - np.round(scaled)) < 1e-6 * 10.0 ** min(digits - 3, 0)] = 10.0**-digits
    return unit


def _first_known(column: np.ndarray) -> np.ndarray:
    column = column[:_SAMPLE] if np.isfinite(column[:_SAMPLE]).all() else column
    return column[np.isfinite(column)][:_SAMPLE].astype(float)


class _Measurements:
    """A table's numbers. A group's `sums` are its count, sum and squares, by column."""

    def __init__(self, columns: list[np.ndarray], odd: Mask, groupings: int, blocks: int) -> None:
        self.columns, self.odd, self.groupings, self.blocks = columns, odd, groupings, blocks
        samples = [_first_known(column) for column in columns]
        self.centre = np.array([np.median(s) if len(s) else 0 for s in samples])
        self.unit = np.array([np.median(_last_place(s)) if len(s) else 1 for s in samples])
        # Running sums leave a constant group with a trace of spread, which this exceeds.
        self.least_sd = 1e-3 * np.maximum(self.unit, [s.std() if len(s) else 0 for s in samples])
        # In sorted data, the first rows do not show which values are common.
        spaced = (column[:: len(column) // (50 * _SAMPLE) + 1] for column in columns)
        self.samples = [np.sort(each[np.isfinite(each)].astype(float)) for each in spaced]

    def _values(self, rows: Ints) -> np.ndarray:
        return np.stack([column[rows] for column in self.columns], axis=-1, dtype=float)

    def _own_sums(self, rows: Ints) -> np.ndarray:
        centred = (self._values(rows) - self.centre).T
        known = np.isfinite(centred)
        return np.where(known, [known, centred, centred**2], 0)

    def _sums(self, add: Callable[[np.ndarray], np.ndarray], n: int) -> np.ndarray:
        """Give the sums of the groups that `add` makes of the first `n` rows."""
        centred, found = np.ones(n), []
        whole_count = add(centred)
        for column, centre in zip(self.columns, self.centre, strict=True):
            known, count = np.isfinite(np.subtract(column[:n], centre, out=centred)), whole_count
            if not known.all():
                centred[~known], count = 0, add(known.astype(float))
            found.append([count, add(centred), add(np.square(centred, out=centred))])
        return np.array(found).transpose(1, 0, 2)

    def _run_sums(self, first: Ints, stop: Ints) -> np.ndarray:
        edges, place = np.unique(np.r_[0, first, stop], return_inverse=True)
        running = np.zeros((3, len(self.columns), len(edges)))
        if len(first):
            pieces = self._sums(lambda values: np.add.reduceat(values, edges[:-1]), edges[-1])
            pieces.cumsum(axis=2, out=running[:, :, 1:])
        return running[:, :, place[1 + len(first) :]] - running[:, :, place[1 : 1 + len(first)]]

    def in_runs(self, codes: Ints) -> Iterator[Ints]:
        """Find summaries just above, below or at the end of each run of one label."""
        # Of very many runs, the first few decide whether the rest are worth trying.
        starts, stops = _runs(codes[: 100 * _SAMPLE])
        if len(starts) <= _SAMPLE:
            starts, stops = _runs(codes)
        rows, log_p, tried = self._try(starts[:_SAMPLE], stops[:_SAMPLE], _POSITIONS)
        for k in np.flatnonzero((log_p < 0).any(axis=1)):
            penalty = 1 if k < 2 else _UNUSUAL_POSITION
            found = self._improbable(rows[k][tried[k]], log_p[k][tried[k]], penalty)
            if len(found) and len(starts) > _SAMPLE:
                rows_all, log_p_all, ok = self._try(*_runs(codes), _POSITIONS[[k]])
                found = np.union1d(found, self._improbable(rows_all[ok], log_p_all[ok], penalty))
            if len(found):
                yield found

    def _try(self, starts: Ints, stops: Ints, positions: Ints) -> tuple[Ints, np.ndarray, Mask]:
        head, tail, place = positions.T[:, :, None]
        first, stop = starts + head, stops - tail
        rows = np.where(place > 0, stop - 1, first) + place
        ok = (stop - first > 1) & (rows >= 0) & (rows < len(self.odd))
        log_p = np.zeros(rows.shape)
        sums = self._run_sums(first[ok], stop[ok])
        log_p[ok] = self._log_luck(rows[ok], sums, self._medians(first[ok], stop[ok]))
        return rows, log_p, ok

    def _medians(self, first: Ints, stop: Ints) -> np.ndarray:
        """Give the medians of the short runs, and NaN for the rest."""
        medians = np.full((len(first), len(self.columns)), np.nan)
        sizes = stop - first
        for size in np.unique(sizes[(sizes > 2) & (sizes <= _MEDIAN_ROWS)]):
            members = first[sizes == size, None] + np.arange(size)
            medians[sizes == size] = np.median(self._values(members), axis=1)
        return medians

    def in_levels(self, groupings: list[Ints]) -> Iterator[Ints]:
        """Find summaries of all the other rows with the same label, wherever those stand."""
        n = len(self.odd)
        groupings = [codes for codes in groupings if codes.max() < min(10 * _SAMPLE, n / 3)]
        # One pass over the rows serves every grouping.
        cell, table = combinations(groupings, [int(codes.max()) + 1 for codes in groupings], n)
        sums = self._sums(lambda values: np.bincount(cell, values), n)
        counts, last_in_cell = np.bincount(cell), np.zeros(len(table), np.intp)
        np.maximum.at(last_in_cell, cell, np.arange(n))
        for codes, level in zip(groupings, table.T, strict=True):
            last = np.zeros(level.max() + 1, np.intp)
            np.maximum.at(last, level, last_in_cell)
            totals = np.array([[np.bincount(level, each) for each in kind] for kind in sums])
            yield from self._among_levels(codes, totals, last, np.bincount(level, counts))

    def _among_levels(
        self, codes: Ints, totals: np.ndarray, last: Ints, counts: np.ndarray
    ) -> Iterator[Ints]:
        for rows in (last[counts > 2], np.flatnonzero(self.odd)[: 10 * _SAMPLE]):
            others = totals[:, :, codes[rows]] - self._own_sums(rows)
            if len(found := self._improbable(rows, self._log_luck(rows, others), 1)):
                yield found
        # Summaries gathered at the foot may name their groups in any column, or in other words.
        foot = np.flatnonzero(np.logical_and.accumulate(self.odd[::-1])[::-1])
        if 0 < len(foot) * len(last) <= 10 * _SAMPLE:
            np.subtract.at(totals.T, codes[foot], self._own_sums(foot).T)
            log_p = self._log_luck(foot.repeat(len(last)), np.tile(totals, len(foot)))
            best = log_p.reshape(len(foot), -1).min(axis=1) + np.log(len(last))
            if len(found := self._improbable(foot, np.minimum(best, 0), 1)):
                yield found

    def _log_luck(
        self, rows: Ints, sums: np.ndarray, median: np.ndarray | float = np.nan
    ) -> np.ndarray:
        """Give the log probability that each row matches its group by luck, or 0 for no match."""
        count, first, second = sums.transpose(0, 2, 1)
        seen = self._values(rows)
        mean = first / count
        sd = np.sqrt(np.maximum(second - first * mean, 0) / (count - 1))
        mean = mean + self.centre
        # A column that is constant in the group is a label, and proves nothing.
        usable = np.isfinite(seen) & (count > 1) & (sd > self.least_sd)
        own = _last_place(seen)
        # Summaries may be rounded to one place fewer than the data, but not to whole numbers.
        rounding = np.minimum(own, np.where(self.unit < 0.05, 10, 1) * self.unit)
        statistics = np.broadcast_arrays(mean, mean * count, median, sd, sd / np.sqrt(count))
        gap = np.abs(np.array(statistics) - seen)
        match = usable & (gap <= 0.51 * rounding + 1e-9 * np.abs(seen))
        luck = np.maximum(2 * gap, np.minimum(own, self.unit)) / (2.5 * sd)
        # A common value, such as 0 among counts, matches more often than the spread suggests.
        for j, sample in enumerate(self.samples):
            same = sample.searchsorted(seen[:, j], "right") - sample.searchsorted(seen[:, j])
            luck[:, :, j] = np.maximum(luck[:, :, j], (same - 1) / max(len(sample), 1))
        luck[2] = np.maximum(luck[2], _EACH_MATCH / 2)  # A repeated row can equal the median.
        luck[:, seen == 0] = 1
        # Among whole numbers, only a mean or a total is distinctive.
        match[2:] &= np.minimum(own, self.unit) < 1
        log_p = np.where(match, np.log(np.minimum(luck, 1)), 0).sum(axis=2)
        # Whole numbers may be codes or counts of plots, which a summary need not average.
        measured = usable & (self.unit < 1)
        needed = np.where(measured.any(axis=1, keepdims=True), measured, usable)
        most = 3 * (match & needed).sum(axis=2) >= 2 * needed.sum(axis=1)
        return np.where(most, log_p, 0).min(axis=0)

    def _improbable(self, rows: Ints, log_p: np.ndarray, penalty: float) -> Ints:
        """Keep the matches in one position, if so many good ones would be rare by luck."""
        hit, odd = log_p < 0, self.odd[rows]
        # An odd label says less, the more rows have one and are no summary.
        unexplained = np.count_nonzero(self.odd) / max(int(np.sum(hit & odd)), 1) - 1
        tries = 1 + max(float(unexplained), 0) * self.groupings
        for among, level in ((rows >= 0, _BY_VALUES_ALONE), (odd, _WITH_ODD_LABEL / tries)):
            m, h = among.sum(), (hit & among).sum()
            ways = gammaln(m + 1) - gammaln(h + 1) - gammaln(m - h + 1)
            total = log_p[among].sum()
            # Many weak matches add up in a table with a pattern, so each must be good as well.
            if h and 2 * h >= m and total < h * np.log(_EACH_MATCH):
                if total + ways < np.log(level / penalty / self.blocks):
                    return rows[hit & among]
        return rows[:0]
