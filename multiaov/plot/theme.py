"""What the user chooses for any plot: its names, its colours, its title and its caption."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, TypeAlias, TypeVar

from multiaov.errors import MultiaovError
from multiaov.plot import canvas
from multiaov.plot.canvas import Axes, Look
from multiaov.render.labels import Labels, Names, variables_of
from multiaov.render.level_names import Factors

Color: TypeAlias = str | tuple[float, ...]
Colors: TypeAlias = Color | Sequence[Color] | Mapping[Any, Color] | None

Plot = TypeVar("Plot", bound=Callable[..., Any])

_LONGEST_CYCLE = 256
_SHARED_HELP = """
labels : dict, optional
    The printed name of any column, term or level. For one factor's levels, give a dict, with
    the factor's own name under None: `{{"am": {{None: "Gearbox", 0: "Automatic"}}}}`.
colors : color, list or dict, optional
    {colors}
    Left out, the colour cycle that you have set, or else a palette for colour-blind readers.
title : str, optional
    Text above the plot. Left out, there is none.
caption : bool
    Whether to write the explanation beneath the plot. Its text is always in `ax.caption`."""
_AXES_HELP = """
ax : matplotlib.axes.Axes, optional
    Where to draw. Left out, pyplot makes a new figure.

Returns
-------
matplotlib.axes.Axes
    Restyle it with matplotlib's methods, and save it with `ax.figure.savefig`."""


def themed(
    colors: str = "One colour, the colours in order, or those of some levels.",
    axes: str = _AXES_HELP,
) -> Callable[[Plot], Plot]:
    """Give a plot's docstring the arguments that all plots share, and what it returns."""

    def documented(plot: Plot) -> Plot:
        own, heading, rest = inspect.cleandoc(plot.__doc__ or "").partition("\n\nSee Also\n")
        plot.__doc__ = own + _SHARED_HELP.format(colors=colors) + axes + heading + rest
        return plot

    return documented


class Theme(Names):
    """One plot's `labels`, `colors`, `title` and `caption`, over the labels that `source` has."""

    def __init__(
        self, source: object, labels: Labels, colors: Colors, title: str | None, caption: bool
    ) -> None:
        canvas.require_matplotlib()
        from matplotlib.colors import is_color_like

        super().__init__(labels, variables_of(source))
        self.title, self.caption, self.colored = title, caption, colors is not None
        given: Any = colors
        self._chosen = dict(given.items()) if hasattr(given, "items") else {}
        self._listed: list[Any] = []
        if given is not None and not hasattr(given, "items"):
            single = isinstance(given, str) or not isinstance(given, Iterable)
            self._listed = [given] if single or is_color_like(given) else list(given)
        for color in (*self._listed, *self._chosen.values()):
            if not is_color_like(color):
                raise MultiaovError(
                    f"{color!r} is not a colour. Give colors as a list, such as ['navy', "
                    "'#d55e00'], or as a dict for some of the levels."
                )

    def chosen(self, level: object, factors: Factors = None) -> Any:
        """Give the colour that a dict of `colors` has for a level, by its name or its label."""
        if not self._chosen:
            return None
        cell = ":".join(map(str, level)) if isinstance(level, tuple) else level
        names = {str(level), str(cell), self.level(level, factors)}
        found = (c for key, c in self._chosen.items() if key == level or str(key) in names)
        return next(found, None)

    def styles(self, ax: Axes, levels: Iterable[object], factors: Factors = None) -> list[Look]:
        """Give each series a colour and a marker. Our palette follows the user's colours."""
        from matplotlib.colors import to_hex

        factors = getattr(levels, "names", None) if factors is None else factors
        chosen = [self.chosen(level, factors) for level in levels]
        first = self._listed or _own_cycle(ax)
        taken = {to_hex(color) for color in chosen if color is not None}
        palette = [color for color in first if to_hex(color) not in taken]
        taken |= set(map(to_hex, first))
        palette += [color for color in canvas.COLOURS if to_hex(color) not in taken]
        if len(self._listed) == 1:  # One colour is meant for all, as in a monochrome figure.
            palette = self._listed
        spare = cycle(palette or canvas.COLOURS)
        return [
            canvas.style(number) | {"color": next(spare) if color is None else color}
            for number, color in enumerate(chosen)
        ]

    def color(self, ax: Axes) -> Any:
        """Give the colour of a plot that has one series."""
        return self.styles(ax, [None])[0]["color"]

    def factors(self, names: Iterable[object]) -> str:
        return self.term(":".join(str(name) for name in names if name is not None))

    def describe(self, ax: Axes, x: str, y: str, remarks: Iterable[str] = ()) -> None:
        """Name the axes, and give the plot its title and caption."""
        canvas.describe(ax, x, y, remarks, title=self.title, caption=self.caption)


def _own_cycle(ax: Axes) -> list[Any]:
    """Give the colours set by a style, rcParams or `set_prop_cycle`; none for matplotlib's own."""
    from matplotlib import rcParamsDefault
    from matplotlib.colors import to_hex

    # An Axes shows its cycle only by drawing with it.
    def advance() -> str:
        (line,) = ax.plot([], [], scalex=False, scaley=False)
        line.remove()
        return to_hex(line.get_color())

    colors = [advance()]
    while len(colors) < _LONGEST_CYCLE and (color := advance()) != colors[0]:
        colors.append(color)
    for _ in colors[1:]:  # Round to where it was.
        advance()
    usual = set(map(to_hex, rcParamsDefault["axes.prop_cycle"].by_key()["color"]))
    return [] if set(colors) == usual else list(dict.fromkeys(colors))
