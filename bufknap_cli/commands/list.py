"""`bufknap list`"""

from collections.abc import Iterable
from dataclasses import dataclass
from textwrap import wrap
from typing import Any

from agents.config import TRAINERS
from agents.networks import NETWORKS
from agents.runs.locating import BUILT_IN, shipped_names
from baselines.registry import GUARDED, POLICIES
from bufknap_cli.output import print_json, print_lines, show
from bufknap_env import TASKS
from bufknap_env.basics.tables import Table
from bufknap_env.opponents.registry import named_opponents
from bufknap_env.problem.catalogue import Entry
from bufknap_studies.naming import GENERALIST, TRAINED

_WIDTH = 100


@dataclass(frozen=True)
class Flags:
    """Show the tasks, policies, opponents, shipped weights, trainers and networks."""

    json: bool = False
    """Print the lists as JSON, with each entry's options."""


def run(flags: Flags) -> None:
    tasks = [
        {"name": name, "id": f"bufknap/{name}-v0", "problem": str(task.problem), "told": task.told}
        for name, task in TASKS.items()
    ]
    policies, opponents = _described(POLICIES), _described(named_opponents())
    if flags.json:
        print_json(
            {
                "tasks": tasks,
                "policies": policies,
                "trained": shipped_names(),
                "opponents": opponents,
                "trainers": list(TRAINERS),
                "networks": list(NETWORKS),
            }
        )
        return
    rows = [(name, str(task.problem), ", ".join(task.told)) for name, task in TASKS.items()]
    how = ["The Gymnasium id of a task is bufknap_env:bufknap/NAME-v0."]
    show(Table("Tasks", ("name", "problem", "options that are on"), rows, how), _WIDTH)
    for title, entries in (("Policies", policies), ("Opponents", opponents)):
        rows = [
            (", ".join([e["name"], *e["aliases"]]), e["applies_to"], e["summary"]) for e in entries
        ]
        print()
        show(Table(title, ("name", "applies to", "what it does"), rows), _WIDTH)
    print_lines(
        "",
        *wrap(f"Shipped weights: {', '.join(shipped_names())}", _WIDTH, break_on_hyphens=False),
        f"Trainers (--algorithm): {', '.join(TRAINERS)}",
        f"Networks (--network): {', '.join(NETWORKS)}",
        "",
        f"The policy {TRAINED} is the task's own weights, and {GENERALIST} suits any short stream.",
        f"The prefix {GUARDED} puts any policy under the guard.",
        f"If a run folder has one of these names, write ./NAME for it, or {BUILT_IN}NAME for ours.",
    )


def _described(entries: Iterable[Entry[Any]]) -> list[dict[str, Any]]:
    shown = ("name", "aliases", "applies_to", "summary", "options")
    return [{key: getattr(entry, key) for key in shown} for entry in entries]
