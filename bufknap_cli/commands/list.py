"""`bufknap list`"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from agents.runs.locating import shipped_names
from baselines.registry import POLICIES
from bufknap_cli.output import print_json, print_table
from bufknap_env import TASKS
from bufknap_env.opponents.registry import OPPONENTS
from bufknap_env.problem.catalogue import Entry


@dataclass(frozen=True)
class Flags:
    """Show the tasks, policies and opponents, and where each applies."""

    json: bool = False
    """Print them as JSON, with each one's options."""


def run(flags: Flags) -> None:
    tasks = [
        {"name": name, "id": f"bufknap/{name}-v0", "problem": str(task.problem)}
        for name, task in TASKS.items()
    ]
    policies, opponents = _described(POLICIES), _described(OPPONENTS)
    if flags.json:
        print_json(
            {
                "tasks": tasks,
                "policies": policies,
                "trained": shipped_names(),
                "opponents": opponents,
            }
        )
        return
    print_table("Tasks", ("name", "Gymnasium id", "problem"), [list(t.values()) for t in tasks])
    for title, entries in (("Policies", policies), ("Opponents", opponents)):
        rows = [
            (", ".join([e["name"], *e["aliases"]]), e["applies_to"], e["summary"]) for e in entries
        ]
        print()
        print_table(title, ("name", "applies to", "what it does"), rows)
    print(f"\nTrained policies (`trained` is the problem's own): {', '.join(shipped_names())}")
    print("The prefix guarded- puts any policy under the guard.")


def _described(entries: Iterable[Entry[Any]]) -> list[dict[str, Any]]:
    shown = ("name", "aliases", "applies_to", "summary", "options")
    return [{key: getattr(entry, key) for key in shown} for entry in entries]
