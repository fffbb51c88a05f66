"""`bufknap audit`"""

from dataclasses import dataclass, field
from pathlib import Path

from bufknap_cli.guard_flags import GuardFlags
from bufknap_cli.network_flags import NetworkFlags
from bufknap_cli.output import check_new, print_json, print_lines
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import papers_bounds
from bufknap_env import Abilities, InputError, Instance
from bufknap_env.analysis.auditing.survey import (
    DEFAULT_STATES,
    Audit,
    audit,
    default_grid,
    grid_items,
)
from bufknap_env.analysis.report import MADE_BY, guarantee_line, shown_ratio, weights_line
from bufknap_env.basics.progress import progress_bar
from bufknap_env.files.stored import Origin, write_with_origins
from bufknap_env.policies.told import NOTHING_TOLD
from bufknap_studies.naming import resolve


@dataclass(frozen=True)
class Flags:
    """Find a policy's exact worst ratio over all sequences, of any length, from a grid of items."""

    policy: str = "paper"
    """Audit this policy: a baseline, shipped weights, a run folder or module:attribute."""
    networks: NetworkFlags = field(default_factory=NetworkFlags)
    guarding: GuardFlags = field(default_factory=GuardFlags)
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    grid: int | None = None
    """Use this capacity; every size up to it may arrive. The default is 50, or 10 in a general
    problem."""
    min_size: int | None = None
    """Send no smaller size. The work grows steeply as it falls. The default is a fifth of the
    grid."""
    values: tuple[int, ...] = ()
    """Give a general problem these value levels. The default is 1, and a quarter, a half and all
    of the grid."""
    max_states: int = DEFAULT_STATES
    """Stop after this many buffers, with the worst found so far."""
    save: Path | None = None
    """Write the worst sequence, the witness, to this JSON file, for `bufknap replay`."""
    overwrite: bool = False
    """Replace that file if it exists."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> None:
    flags.networks.load()
    problem = flags.problem.problem()
    check_new(flags.overwrite, flags.save)
    grid, min_size = default_grid(problem, flags.grid, flags.min_size)
    items = grid_items(problem, grid, min_size, flags.values)
    task, stream = flags.problem.task_name, flags.problem.default_opponent()
    [choice] = flags.guarding.around([resolve(flags.policy, problem, task, stream)], problem)
    policy = choice.build(problem, stream)
    weights, guarantee = Abilities.of(policy).weights, Abilities.of(policy).guarantee
    if promise := guarantee and guarantee.promise:
        items = [item for item in items if not promise.outside(Instance(grid, [item]))]
        if not items:
            raise InputError(
                f"no item of the grid has {promise}; change --grid, --min-size or --values"
            )
    with progress_bar(desc="auditing", unit="buffer", delay=1) as bar:
        result = audit(
            policy, problem, grid, items, max_states=flags.max_states, on_states=bar.update
        )
    if flags.json:
        played = {
            "weights": weights,
            "guarantee": guarantee and guarantee.ratio,
            "announced": False,
        }
        print_json({**result.to_dict(), "policy": flags.policy, **played})
    else:
        levels = "" if problem.proportional else f", values {sorted({i.value for i in items})}"
        print_lines(
            f"{choice.name} ({problem}): sizes {min_size} to {grid}{levels}, {NOTHING_TOLD}"
        )
        _print_result(result)
        print_lines(
            *weights_line(choice.name, weights), *guarantee_line(choice.name, guarantee), MADE_BY
        )
    if flags.save:
        origin = Origin(choice.name, weights=weights, task=task, opponent=stream)
        write_with_origins(flags.save, [(result.witness, origin)])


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
