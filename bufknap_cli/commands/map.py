"""`bufknap map`"""

from dataclasses import dataclass, field
from pathlib import Path

from bufknap_cli.guard_flags import GuardFlags
from bufknap_cli.network_flags import NetworkFlags
from bufknap_cli.opponent_flags import Names, flat
from bufknap_cli.output import check_new, print_json, print_lines
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_env import Instance, make_opponent
from bufknap_studies.naming import resolve


@dataclass(frozen=True)
class Flags:
    """Draw what each policy keeps when it holds one item and another arrives."""

    policy: Names = field(default_factory=list)
    """Draw these baselines, shipped weights, run folders or module:attribute names. The default is
    the paper's algorithm."""
    networks: NetworkFlags = field(default_factory=NetworkFlags)
    guarding: GuardFlags = field(default_factory=GuardFlags)
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    held: tuple[float, float] | None = None
    """For general items, the held one's size and value, as shares of the capacity. The default is
    0.75 0.5."""
    length: int | None = None
    """Announce this length. By default only the Unknown and Long tasks announce one."""
    out: Path = Path("map.png")
    """Draw into this .png, .svg or .pdf."""
    overwrite: bool = False
    """Replace the picture if it exists."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> None:
    from bufknap_env.drawing import maps, style

    flags.networks.load()
    check_new(flags.overwrite, flags.out)
    style.check_picture_path(flags.out)
    problem, stream = flags.problem.problem(), flags.problem.default_opponent()
    names = flat(flags.policy) or ["paper"]
    named = [resolve(name, problem, flags.problem.task_name, stream) for name in names]
    policies = {x.name: x.build(problem, stream) for x in flags.guarding.around(named, problem)}
    opponent = make_opponent(stream, problem)
    usual, length = opponent.deal(0, 0), flags.length
    if length is None and opponent.announces and isinstance(usual, Instance):
        length = len(usual.items)
    figure = maps.policy_map(policies, problem, flags.held, capacity=usual.capacity, length=length)
    style.save_figure(figure, flags.out)
    if flags.json:
        print_json({"policies": list(policies), "picture": str(flags.out)})
    else:
        print_lines(f"Drawn in {flags.out}")
