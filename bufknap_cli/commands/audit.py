"""`bufknap audit`"""

from dataclasses import dataclass, field
from pathlib import Path

from tqdm import tqdm

from baselines import guard
from bufknap_cli.output import check_new, print_json, printable
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import papers_bounds, shown_ratio
from bufknap_env.analysis.auditing import DEFAULT_STATES, Audit, audit, default_grid, grid_items
from bufknap_env.files import write_episodes
from bufknap_studies.naming import find_policy


@dataclass(frozen=True)
class Flags:
    """Find a policy's exact worst ratio over all sequences, of any length, from a grid of items."""

    policy: str = "paper"
    """A baseline's name, `trained`, a run folder or module:attribute."""
    guard: bool = False
    """Put the policy under the guard."""
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    grid: int | None = None
    """The capacity; every size up to it may arrive. Unset: 50, or 10 in a general problem."""
    min_size: int | None = None
    """The smallest size. The work grows steeply as it falls. Unset: a fifth of the grid."""
    values: tuple[int, ...] = ()
    """A general problem's value levels. Unset: 1, and a quarter, a half and all of the grid."""
    max_states: int = DEFAULT_STATES
    """Stop after this many buffers, with the worst found so far."""
    save: Path | None = None
    """Write the witness to this JSON file, for `bufknap replay --file`."""
    overwrite: bool = False
    """Replace that file if it exists."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> None:
    problem = flags.problem.problem()
    check_new(flags.overwrite, flags.save)
    grid, min_size = default_grid(problem, flags.grid, flags.min_size)
    items = grid_items(problem, grid, min_size, flags.values)
    policy = find_policy(flags.policy, problem, flags.problem.default_opponent())
    if flags.guard:
        policy = guard(policy, problem)
    with tqdm(desc="auditing", unit="buffer", delay=1) as bar:
        result = audit(
            policy, problem, grid, items, max_states=flags.max_states, on_states=bar.update
        )
    if flags.json:
        print_json({**result.to_dict(), "policy": flags.policy})
    else:
        levels = "" if problem.proportional else f", values {sorted({i.value for i in items})}"
        print(f"{printable(flags.policy)} ({problem}): sizes {min_size} to {grid}{levels}")
        _print_result(result)
    if flags.save:
        write_episodes(flags.save, [result.witness], overwrite=True)


def _print_result(result: Audit) -> None:
    witness = result.witness
    if result.exhaustive:
        print(f"worst OPT/ALG: {shown_ratio(result.ratio)}, exact ({result.states:,} buffers)")
    else:
        print(
            f"worst OPT/ALG found: {shown_ratio(result.ratio)}. NOT EXHAUSTIVE: the budget ran out "
            f"at {result.states:,} buffers; raise --max-states or --min-size"
        )
    shown = [item.size if witness.problem.proportional else tuple(item) for item in witness.items]
    print(f"witness: {shown}, ALG {witness.alg}, OPT {witness.opt}")
    print(papers_bounds(witness.problem))
