"""A sweep's picture: the means and the worst ratios against R, beside the proven bounds."""

import math
import textwrap
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import cycle
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import LogFormatter

from baselines.ratios import bounds, bounds_with_coins
from bufknap_env import Problem
from bufknap_env.analysis.intervals import interval_of, student_quantile
from bufknap_env.drawing import style
from bufknap_env.drawing.charts import add_line_legend, line_looks

Row = dict[str, Any]

_MOST_COLUMNS, _TITLE_WIDTH = 3, 60
_BOUND_POINTS = 121
_WIDEST_LINEAR = 8  # the factor between the highest and the lowest ratio of a linear axis
_NEAR_THE_TOP = 0.97


class Point(NamedTuple):
    """One policy at one R. `mark` says what else a reader has to know of it."""

    R: float
    height: float
    low: float
    high: float
    mark: str = ""


UNBOUNDED, PARTIAL, EXPECTED = "unbounded", "not exhaustive: at least this", "expected, with coins"
_MARKERS = {UNBOUNDED: "^", PARTIAL: r"$\uparrow$", EXPECTED: "o"}


def draw(rows: Sequence[Row]) -> Any:
    """A panel for each task and opponent, or two where it has both means and worst ratios."""
    settings = _grouped(rows, _title)
    kinds = [kind for kind in ("mean", "ratio") if kind in rows[0]]
    columns = 2 if len(kinds) == 2 else min(_MOST_COLUMNS, len(settings))
    lines = math.ceil(len(settings) * len(kinds) / columns)
    figure = style.new_figure(3.5 + 4 * columns, 0.6 + 3.2 * lines)
    looks = {
        name: {**look, "marker": marker}
        for name, look, marker in zip(
            _grouped(rows, lambda row: row["policy"]), line_looks(), cycle("osDvPX"), strict=False
        )
    }
    legend: dict[str, Any] = dict.fromkeys(looks)  # the policies come first
    for title, own in settings.items():
        for kind in kinds:
            axes = figure.add_subplot(lines, columns, len(figure.axes) + 1)
            legend |= (_draw_means if kind == "mean" else _draw_ratios)(axes, own, looks)
            axes.set_xlabel("R")
            axes.set_title(textwrap.fill(style.literal(title), _TITLE_WIDTH), fontsize=9)
            axes.grid(alpha=0.25)
    add_line_legend(figure, list(legend.values()), list(legend))
    return figure


def save(rows: Sequence[Row], path: Path) -> None:
    style.save_figure(draw(rows), path)


def _title(row: Row) -> str:
    variant = str(Problem(1, row["removable"], row["proportional"])).removesuffix(", R = 1")
    title: str = row["task"] or variant
    if row["opponent"] not in ("", row["task"]):
        title += f" against {row['opponent']}"
    if row["announced"]:
        title += ", length announced"
    if row["kind"] == "audit":
        title += f", on a grid of {row['grid']} with sizes from {row['min_size']}"
    return title


def _grouped(rows: Sequence[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _by_buffer(rows: Sequence[Row]) -> list[tuple[float, list[Row]]]:
    """Each R with the rows of its seeds, ascending."""
    return sorted(_grouped(rows, lambda row: float(Fraction(row["R"]))).items())


def _draw_means(axes: Any, rows: Sequence[Row], looks: dict[str, Any]) -> dict[str, Any]:
    """With several seeds, the interval is over their means."""
    handles, sure = {}, True
    for name, own in _grouped(rows, lambda row: row["policy"]).items():
        points = []
        for R, seeds in _by_buffer(own):
            means = [float(row["mean"]) for row in seeds]
            width, confidence = float(seeds[0]["interval"]), seeds[0].get("confidence")
            if len(seeds) > 1:
                width, confidence = interval_of(means)
            sure = sure and confidence is not None
            points.append(Point(R, fmean(means), fmean(means) - width, fmean(means) + width))
        handles[name] = _draw_line(axes, points, looks[name])
    axes.set_ylabel("mean ALG / OPT (95%)" if sure else "mean ALG / OPT (rough intervals)")
    return handles


def _draw_ratios(axes: Any, rows: Sequence[Row], looks: dict[str, Any]) -> dict[str, Any]:
    handles, heights = {}, []
    for name, own in _grouped(rows, lambda row: row["policy"]).items():
        points = [worst_point(R, seeds) for R, seeds in _by_buffer(own)]
        handles[name] = _draw_line(axes, points, looks[name])
        heights += [each.height for each in points if math.isfinite(each.height)]
        for point in points:
            if point.mark:
                handles[point.mark] = _draw_mark(axes, point, looks[name]["color"])
    if rows[0]["kind"] == "audit":  # no bound is drawn, as a grid can keep a policy below them
        axes.set_ylabel("worst OPT / ALG on the grid")
    else:
        axes.set_ylabel("worst known OPT / ALG")
        handles |= _draw_bounds(axes, rows)
    if heights and max(heights) > _WIDEST_LINEAR * min(heights):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(LogFormatter())
    # A bound may rise without limit as R falls to 1, which would flatten the policies' lines.
    axes.set_ylim(1, min(axes.get_ylim()[1], 2 * max(heights, default=5)))
    return handles


def worst_point(R: float, seeds: Sequence[Row]) -> Point:
    """The ratios of one policy's seeds, as one point.

    Training seeds are different policies, so they give a mean with Student's interval. So do the
    estimates of an expected ratio. Other seeds search one policy again, and the worst one counts.
    """
    first, ratios = seeds[0], [float(row["ratio"]) for row in seeds]
    mark = EXPECTED if any(row.get("expected") for row in seeds) else ""
    if not first.get("exhaustive", True):
        mark = PARTIAL
    if math.isinf(max(ratios)):
        return Point(R, math.inf, math.inf, math.inf, UNBOUNDED)
    if len(seeds) == 1:
        low, high = (float(first.get(end, ratios[0])) for end in ("ratio_low", "ratio_high"))
        return Point(R, ratios[0], low, high, mark)
    if first["kind"] != "train" and not mark:
        return Point(R, max(ratios), min(ratios), max(ratios))
    width = student_quantile(len(ratios) - 1) * stdev(ratios) / math.sqrt(len(ratios))
    return Point(R, fmean(ratios), max(1, fmean(ratios) - width), fmean(ratios) + width, mark)


def _draw_line(axes: Any, points: Sequence[Point], look: dict[str, Any]) -> Any:
    table = np.array([point[:4] for point in points], dtype=float)
    table[~np.isfinite(table)] = np.nan
    R, height, low, high = table.T
    reach = np.nan_to_num([height - low, high - height]).clip(min=0)
    return axes.errorbar(R, height, reach, fillstyle="none", capsize=3, **look)


def _draw_mark(axes: Any, point: Point, colour: str) -> Any:
    look = {"marker": _MARKERS[point.mark], "color": colour, "linestyle": "none"}
    if point.mark == UNBOUNDED:
        return axes.plot(point.R, _NEAR_THE_TOP, transform=axes.get_xaxis_transform(), **look)[0]
    return axes.plot(point.R, point.height, markersize=14, fillstyle="none", **look)[0]


def _draw_bounds(axes: Any, rows: Sequence[Row]) -> dict[str, Any]:
    first, buffers = rows[0], [R for R, _ in _by_buffer(rows)]
    margin = 0.0 if len(buffers) > 1 else 0.05
    fine = np.linspace(max(1, buffers[0] - margin), buffers[-1] + margin, _BOUND_POINTS).round(4)
    variant = first["removable"], first["proportional"], first["augmented"]
    problems = [Problem(R, *variant) for R in fine.tolist()]
    known = [bounds(each) for each in problems]
    curves = {
        "proven: the paper's algorithms": ([each.upper for each in known], "--"),
        "proven: the best known": ([each.best_upper for each in known], ":"),
    }
    # The lower bounds hold neither for a policy that is told the length, nor under a promise.
    if not any(row["announced"] or "L" in row for row in rows):
        curves["no deterministic policy is below"] = [each.best_lower for each in known], "-"
        if any(row.get("expected") for row in rows):
            lowest = [bounds_with_coins(each)[0] for each in problems]
            curves["no policy with coins is below"] = lowest, "-."
    handles = {}
    for name, (heights, dashes) in curves.items():
        if np.isfinite(heights).any():
            look = {"color": "black", "linestyle": dashes, "linewidth": 0.9, "zorder": 1}
            [handles[name]] = axes.plot(fine, heights, **look)
    return handles
