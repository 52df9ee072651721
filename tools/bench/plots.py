"""Plots. Each function writes a PNG file and returns the Markdown that shows it."""

from dataclasses import dataclass
from functools import wraps
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Callable, Mapping, ParamSpec, Sequence

from .report import number
from .sample import Spread

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9")
MARKERS = "os^Dvx"
GREY = "#999999"

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Curve:
    label: str
    points: Mapping[float, Spread]
    style: int  # picks the colour and the marker
    is_dashed: bool = False


def _if_possible(plot: Callable[Arguments, str]) -> Callable[Arguments, str]:
    """A measurement is not lost for want of its plot."""
    @wraps(plot)
    def draw(*arguments: Arguments.args, **options: Arguments.kwargs) -> str:
        if not find_spec("matplotlib"):
            return "Install python3-matplotlib to get a plot here."
        return plot(*arguments, **options)
    return draw


def _figure(title: str, width: float, height: float) -> Any:
    from matplotlib.figure import Figure  # here, so that `make demo` needs no matplotlib

    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure.suptitle(title)
    return figure


def _style(axes: Any, grid: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=grid, alpha=0.3)
    axes.set_axisbelow(True)


def _save(figure: Any, path: Path, title: str) -> str:
    figure.savefig(path, metadata={"Software": None})
    return f"![{title}]({path.name})"


@_if_possible
def curves(path: Path, title: str, x_label: str, y_label: str, lines: Sequence[Curve],
           log_x: bool = False, log_y: bool = False) -> str:
    """Medians as lines, and the range of the solid ones as a band."""
    figure = _figure(title, 7.5, 4.2)
    axes = figure.subplots()
    for line in lines:
        x, y = list(line.points), list(line.points.values())
        colour = COLOURS[line.style]
        axes.plot(x, [each.median for each in y], "--" if line.is_dashed else "-", color=colour,
                  marker=MARKERS[line.style], markersize=4, label=line.label,
                  markerfacecolor="white" if line.is_dashed else colour)
        if not line.is_dashed:
            axes.fill_between(x, [each.least for each in y], [each.most for each in y],
                              color=colour, alpha=0.1, linewidth=0)
    if log_x:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    if log_y:
        axes.set_yscale("log")
        axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        axes.yaxis.set_minor_formatter("")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(bottom=0)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    _style(axes, "both")
    return _save(figure, path, title)


@_if_possible
def bars(path: Path, title: str, names: Sequence[str], highlighted: Sequence[bool],
         panels: Mapping[str, Sequence[Spread]]) -> str:
    """A row per name and a panel per figure: medians as bars with their value."""
    figure = _figure(title, 2 + 2.2 * len(panels), 1 + 0.34 * len(names))
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    rows = range(len(names))
    for axes, (label, values) in zip(all_axes, panels.items()):
        medians = [each.median for each in values]
        drawn = axes.barh(rows, medians, color=[COLOURS[0] if own else GREY for own in highlighted])
        axes.bar_label(drawn, list(map(number, medians)), padding=3, fontsize=9)
        axes.set_title(label, fontsize=10)
        axes.margins(x=0.3)
        axes.set_xlim(left=0)
        _style(axes, "x")
    all_axes[0].set_yticks(rows, names)
    all_axes[0].invert_yaxis()
    return _save(figure, path, title)
