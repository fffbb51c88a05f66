"""`bufknap benchmark`"""

from dataclasses import dataclass, field

from bufknap_cli.network_flags import NetworkFlags
from bufknap_cli.output import print_json, show
from bufknap_env import TASKS, InputError, Policy
from bufknap_studies.naming import find_policy
from bufknap_studies.suite import SUITE, benchmark


@dataclass(frozen=True)
class Flags:
    """Score a policy on the standard suite: 0 is the paper's algorithm, and 1 our network."""

    policy: str
    """A baseline, shipped weights, a run folder or module:attribute. {task} and {seed} in the name
    are filled in, as in 'runs/{task}-{seed}'."""
    networks: NetworkFlags = field(default_factory=NetworkFlags)
    seeds: tuple[int, ...] = ()
    """The training seeds that {seed} stands for. The default is 0 1 2."""
    tasks: tuple[str, ...] = SUITE
    """Score only these tasks of the suite. A part of it has no overall score."""
    worst_case: bool = False
    """Also search for the worst case on each task."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> None:
    flags.networks.load()
    seeded = "{seed}" in flags.policy
    if len(flags.seeds) > 1 and not seeded:
        raise InputError(f"{flags.policy} is the same for every seed; put {{seed}} into the name")

    def load(task: str, seed: int) -> Policy:
        name = flags.policy.replace("{task}", task).replace("{seed}", str(seed))
        return find_policy(name, TASKS[task].problem, task, task)

    seeds = flags.seeds or ((0, 1, 2) if seeded else (0,))
    found = benchmark(load, seeds, worst_case=flags.worst_case, tasks=flags.tasks)
    if flags.json:
        print_json({**found.to_dict(), "policy": flags.policy})
    else:
        show(found.table(flags.policy))
