"""Compact letters: two groups share one exactly when they were tested and do not differ."""

from collections.abc import Iterator
from string import ascii_letters

import numpy as np

from multiaov.linalg import Ints, Mask


def compact_letters(alike: Mask, order: Ints) -> list[str]:
    """Letter each group, starting from "a" for the first in `order`.

    Parameters
    ----------
    alike : ndarray of shape (k, k)
        Symmetric, and true where a pair does not differ.
    order : ndarray of int
        The groups to letter, from highest to lowest. Any other gets no letter.

    Returns
    -------
    list of str
        Past 52 letters come "a1", "b1" and so on, and all are then separated by spaces.

    Examples
    --------
    >>> compact_letters(np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]], bool), np.arange(3))
    ['a', 'ab', 'b']
    """
    sets = sorted(_cover(alike[np.ix_(order, order)]))
    held: list[list[str]] = [[] for _ in alike]
    groups = order.tolist()
    for number, members in enumerate(sets):
        lap, place = divmod(number, len(ascii_letters))
        letter = ascii_letters[place] + (str(lap) if lap else "")
        for member in members:
            held[groups[member]].append(letter)
    separator = " " if len(sets) > len(ascii_letters) else ""
    return [separator.join(letters) for letters in held]


def _cover(alike: Mask) -> Iterator[list[int]]:
    """Yield largest sets of groups that are all alike, until every such pair is in one.

    With equal precision these are the runs that textbooks underline. Otherwise the fewest sets
    are hard to find (Gramm et al. 2007), and a greedy choice comes close. A set is an int's bits.
    """
    rows = np.packbits(alike & ~np.eye(len(alike), dtype=bool), axis=1, bitorder="little")
    partners = [int.from_bytes(row.tobytes(), "little") for row in rows]
    waiting = list(partners)
    for group, own in enumerate(partners):
        if not own:
            yield [group]
        while waiting[group]:
            members, bits = [group], 1 << group
            candidates, wanted = own, waiting[group]
            while candidates:
                choices = candidates & waiting[group] or candidates & wanted or candidates
                lowest = choices & -choices
                members.append(member := lowest.bit_length() - 1)
                bits |= lowest
                candidates &= partners[member]
                wanted |= waiting[member]
            rest = ~bits
            for member in members:
                waiting[member] &= rest
            yield sorted(members)
