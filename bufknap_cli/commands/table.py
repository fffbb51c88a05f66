"""`bufknap table`"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress, groupby
from pathlib import Path

from baselines.table import Row, measure_table
from bufknap_cli.output import check_new, note, print_json, show
from bufknap_env.basics.tables import Table
from bufknap_env.problem.promise import shown_guarantee

_COLUMNS = (
    *("range", "ratio", "R", "lower", "upper", "measured"),
    *("our lower", "our upper", "gap", "theorems", "played"),
)
_CAPTION = """\
lower, upper: the paper's bounds; IZ marks those that it quotes from Iwama and Zhang.
measured: OPT/ALG of the one deterministic episode, with epsilon = {epsilon}.
our lower, our upper: bufknap's bounds, where they beat the paper's. The opponent `strongest`
forces the one, and the policy `best-proven` guarantees the other.
gap: what is still open, from the best lower bound to the best upper one."""


@dataclass(frozen=True)
class Flags:
    """Play the paper's algorithms against its adversaries, beside its bounds and ours."""

    epsilon: float = 0.01
    """Each adversary forces at least (1 − epsilon) × its bound, or 1/epsilon if it is infinite."""
    plot: Path | None = None
    """Draw Figure 1 and the other variants' curves in this .png, .svg or .pdf file."""
    overwrite: bool = False
    """Replace that file if it exists."""
    json: bool = False
    """Print the rows as JSON."""


def run(flags: Flags) -> None:
    check_new(flags.overwrite, flags.plot)
    if flags.plot:
        from bufknap_env.drawing.style import check_picture_path

        check_picture_path(flags.plot)
    rows = list(measure_table(flags.epsilon))
    if flags.json:
        print_json({"epsilon": flags.epsilon, "rows": [row.to_dict() for row in rows]})
    else:
        for variant, alike in groupby(rows, lambda row: str(row.problem).rpartition(",")[0]):
            _print_filled_columns(variant, [_cells(row) for row in alike])
            print()
        print(_CAPTION.format(epsilon=flags.epsilon))
    if flags.plot:
        from baselines.table_plot import plot_table
        from bufknap_env.drawing.style import save_figure

        save_figure(plot_table(rows), flags.plot)
        note(f"wrote {flags.plot}")


def _print_filled_columns(title: str, rows: list[list[str]]) -> None:
    filled = [any(column) for column in zip(*rows, strict=True)]
    cells = [list(compress(row, filled)) for row in rows]
    show(Table(title, list(compress(_COLUMNS, filled)), cells))


def _cells(row: Row) -> list[str]:
    known = row.bounds
    theorems = dict.fromkeys([known.lower_theorem, known.upper_theorem])
    short = ", ".join(theorem for theorem in theorems if theorem != "none")
    return [
        row.range,
        row.formula,
        f"{float(row.problem.R):.5g}",
        *map(_figure, (known.lower, known.upper, row.measured)),
        _figure(known.best_lower) if known.best_lower > known.lower else "",
        shown_guarantee(known.best_upper) if known.best_upper < known.upper else "",
        _figure(known.gap) if known.gap else "",
        short.replace("Theorem ", "").replace("Corollary", "Cor.").replace("Iwama and Zhang", "IZ"),
        f"{row.algorithm} v {row.adversary}",
    ]


def _figure(ratio: Fraction | float) -> str:
    return "∞" if ratio == math.inf else f"{float(ratio):.4f}"
