"""What the plots share: their Axes, their styles, and text that is shown as it was written.

Only `new_figure` reaches pyplot, and only when no Axes is given. Nothing sets rcParams.
"""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from multiaov.errors import MultiaovError
from multiaov.linalg import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

Look = dict[str, Any]  # Keyword arguments for an artist.

# Okabe and Ito's palette for colour-blind readers, less the yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)))
INK, FAINT = "0.15", "0.8"

MOST_IN_LEGEND = len(MARKERS)
MOST_LABELS = 60
MOST_LEVELS = 200
MOST_MARKED = 2_000  # More points than this become dots, and a bitmap within a vector file.

SMALL = 8.5  # The size of labels, in points.
_SMALLEST = 5.0
_LETTER = 0.6  # A letter's width over its size, generously.
_LINE = 32  # Longer names are wrapped.

# No dollar sign, percent sign or underscore in a name may be read as markup.
LITERAL: Look = {"parse_math": False, "usetex": False}


class Label(NamedTuple):
    """A text that belongs near a point of the data."""

    text: Any
    at: Any
    italic: bool = False


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MultiaovError(
            'Plots need matplotlib. Install it with: pip install "multiaov[plot]"'
        ) from None


def new_figure(width: float, height: float) -> Any:
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def is_axes(candidate: object) -> bool:
    require_matplotlib()
    from matplotlib import axes

    return isinstance(candidate, axes.Axes)


def axes_for(ax: Axes | None, width: float = 6.4, height: float = 4.8) -> Axes:
    """Give the caller's Axes, or those of a new figure of this size in inches."""
    if ax is None:
        return new_figure(width, height).add_subplot()
    if not is_axes(ax):
        raise MultiaovError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Make one with "
            "fig, ax = plt.subplots(), or leave ax out."
        )
    return ax


def height_for(rows: int) -> float:
    """Give the inches that a figure needs for a named row of each of so many things."""
    return float(np.clip(1.4 + 0.16 * rows, 4.8, 30))


def require_few(count: int, what: str, remedy: str, limit: int = MOST_LEVELS) -> None:
    if count > limit:
        raise MultiaovError(f"This plot takes at most {limit:,} {what}, not {count:,}. {remedy}")


def style(number: int) -> Look:
    """Give the colour and marker of a series. The first ten differ in shape, and seventy in all."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def dashes(number: int) -> Any:
    return DASHES[number % len(DASHES)]


def name_of(label: Any) -> str:
    """Write a level, a row's label or a tuple of them."""
    text = ":".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return "".join(letter if letter.isprintable() else " " for letter in text)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


def _wrapped(label: Any) -> str:
    text = name_of(label)
    return text if len(text) <= _LINE else textwrap.fill(text, _LINE, max_lines=3, placeholder="…")


def _room(ax: Axes) -> Floats:
    """Give the width and height of the Axes in points."""
    return np.asarray(ax.bbox.size) * 72 / ax.figure.dpi


def _has_layout(ax: Axes) -> bool:
    """Say whether the figure will shrink the Axes to make room for what lies outside it."""
    return ax.figure.figure.get_layout_engine() is not None


def _letters_beside(ax: Axes) -> int:
    """Estimate, in letters, how much of the Axes' width will go to long names and a legend."""
    if not _has_layout(ax):
        return 0
    legend = ax.get_legend()
    columns = [ax.get_yticklabels(), legend.get_texts() if legend else []]
    return sum(max((min(len(t.get_text()), _LINE) for t in texts), default=0) for texts in columns)


def describe(ax: Axes, x: str, y: str, remarks: Iterable[str] = ()) -> None:
    """Name the axes, and say in the title what is drawn."""
    for axis, name, room in zip((ax.xaxis, ax.yaxis), (x, y), _room(ax), strict=True):
        letters = max(16, int(room / (0.5 * float(axis.label.get_fontsize()))))
        axis.set_label_text(textwrap.fill(name_of(name), letters), **LITERAL)
    letters = max(20, int(_room(ax)[0] / (0.56 * SMALL)) - _letters_beside(ax))
    lines: list[str] = []
    for remark in map(name_of, remarks):  # Break between sentences, where that is possible.
        if lines and len(lines[-1]) + len(remark) < letters:
            lines[-1] += f" {remark}"
        else:
            lines += textwrap.wrap(remark, letters, break_on_hyphens=False)
    ax.set_title("\n".join(lines), fontsize=SMALL, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)


def fits_across(ax: Axes, labels: Sequence[Any]) -> bool:
    """Say whether labels can stand side by side along the x axis."""
    longest = max(len(line) for label in labels for line in _wrapped(label).split("\n") or [""])
    return bool((longest + 1) * _LETTER * SMALL * len(labels) <= _room(ax)[0])


def size_for(ax: Axes, axis: str, lines: float) -> float:
    """Give the size of type at which so many lines fit along an axis."""
    return float(min(SMALL, _room(ax)["xy".index(axis)] / (1.25 * lines)))


def name_ticks(ax: Axes, axis: str, labels: Sequence[Any]) -> float:
    """Name the positions 0, 1, ..., turning, shrinking and at last thinning the names to fit.

    Returns the size of type that a label at every position could have.
    """
    texts = [_wrapped(label) for label in labels]
    turn: Look = {}
    if axis == "x" and fits_across(ax, labels):
        size = SMALL
    else:
        size = size_for(ax, axis, len(texts) * max(text.count("\n") + 1 for text in texts))
        if axis == "x":
            slanted = size_for(ax, axis, 1.6 * len(texts)) == SMALL and "\n" not in "".join(texts)
            turn = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            turn = turn if slanted else {"rotation": 90}
    step = int(np.ceil(_SMALLEST / size))
    getattr(ax, f"{axis}axis").set_ticks(
        np.arange(len(texts))[::step],
        texts[::step],
        fontsize=max(size, _SMALLEST),
        **turn,
        **LITERAL,
    )
    if axis == "x":
        ax.set_xlim(-0.5, len(texts) - 0.5)
    else:
        ax.set_ylim(len(texts) - 0.5, -0.5)
    return size


def make_room(ax: Axes, axis: str, letters: float) -> None:
    """Extend the upper end of an axis, to leave space for so many letters."""
    low, high = getattr(ax, f"get_{axis}lim")()
    share = min((letters + 0.5) * _LETTER * SMALL / _room(ax)["xy".index(axis)], 0.5)
    getattr(ax, f"set_{axis}lim")(low, low + (high - low) / (1 - share))


def add_legend(ax: Axes, entries: Sequence[tuple[Any, ...]], title: str = "", **place: Any) -> None:
    """List handles and their names: beside the Axes if the figure makes room, or else within."""
    if not place:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        place = place if _has_layout(ax) else {"loc": "best"}
    handles, names = zip(*entries, strict=True)
    # matplotlib drops a name that starts with an underscore, so the names go in afterwards.
    legend = ax.legend(handles, ["-"] * len(names), fontsize=SMALL, handlelength=2.6, **place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_wrapped(name), **LITERAL)
    legend.set_title(_wrapped(title))
    legend.get_title().set(size=SMALL, **LITERAL)


def label_ends(ax: Axes, labels: Sequence[Label]) -> None:
    """Name lines in a column to the right of their ends, for when a legend would be too long."""
    if len(labels) > MOST_LABELS:
        ranked = sorted(labels, key=lambda label: label.at[1])
        labels = ranked[: MOST_LABELS // 6] + ranked[-(MOST_LABELS // 6) :]
    make_room(ax, "x", 2 + min(_LINE, max(len(name_of(label.text)) for label in labels)))
    add_labels(ax, labels, column=True)


def add_labels(ax: Axes, labels: Sequence[Label], *, column: bool = False) -> None:
    """Label points without collisions. Where there is no room for all, the first ones win."""
    from multiaov.plot.labels import Placer

    backing = {"boxstyle": "square,pad=0.05", "color": ax.get_facecolor(), "alpha": 0.7, "lw": 0}
    size = SMALL if len(labels) <= 25 else 7
    if column:
        size = max(size_for(ax, "y", 1.1 * len(labels)), _SMALLEST)
    texts = [
        ax.annotate(
            _wrapped(label.text),
            tuple(label.at),
            (4, 4),
            textcoords="offset points",
            va="bottom",
            fontsize=size,
            fontstyle="italic" if label.italic else "normal",
            bbox=backing,
            zorder=6,
            in_layout=False,
            **LITERAL,
        )
        for label in labels
    ]
    if texts:
        ax.add_artist(Placer(texts, column))


def add_points(ax: Axes, points: Floats, group: Any = None) -> None:
    """Scatter rows in their groups' styles, smaller and fainter the more there are."""
    n = len(points)
    group = np.zeros(n, int) if group is None else group
    if n <= MOST_MARKED and group.max(initial=0) < MOST_LABELS:
        size = float(np.clip(300 / np.sqrt(n + 1), 7, 24))
        for number in np.unique(group):
            x, y = points[group == number].T
            ax.scatter(x, y, size, alpha=0.55, lw=0, **style(number))
        return
    from matplotlib.colors import to_rgba_array

    # Drawn group by group, the last would bury the rest.
    order = np.random.default_rng(0).permutation(n)
    colours = to_rgba_array(COLOURS, float(np.clip(60 / np.sqrt(n), 0.2, 0.5)))
    size = float(np.clip(400 / np.sqrt(n), 1.5, 7))
    x, y = points[order].T
    ax.scatter(x, y, size, colours[group[order] % len(COLOURS)], lw=0, rasterized=True)
