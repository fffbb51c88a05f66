"""`bufknap play`"""

from dataclasses import dataclass, field

import baselines
from bufknap_cli.opponent_flags import OpponentFlags
from bufknap_cli.output import note, print_json, print_table
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import alg_and_opt, model
from bufknap_env import play
from bufknap_env.analysis.evaluation.results import outcome_of
from bufknap_env.drawing.scene import scenes_of
from bufknap_env.drawing.terminal import Person
from bufknap_env.drawing.text import describe


@dataclass(frozen=True)
class Flags:
    """Take the policy's seat, then see how the paper's algorithm does on the same opponent."""

    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    seed: int = 0
    """The seed picks the episode."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> int:
    problem, opponent = flags.problem.problem(), flags.source.for_seed(flags.problem, flags.seed)
    players = {"you": Person(), "paper": baselines.make("paper", problem)}
    announced, error = flags.source.told(flags.problem)
    try:
        episodes = {
            name: play(
                who, problem, opponent, flags.seed, announce=announced, prediction_error=error
            )
            for name, who in players.items()
        }
    except EOFError:
        note("\nYou left before the stream ended.")
        return 1
    *_, last = scenes_of(episodes["you"])
    note("\nThe stream has ended.\n" + describe(last))
    if flags.json:
        outcomes = {name: outcome_of(episode) for name, episode in episodes.items()}
        print_json({**outcomes, "announced": announced, "prediction_error": error})
    else:
        rows = [(name, *alg_and_opt(e), f"{e.reward:.4f}") for name, e in episodes.items()]
        title = f"{flags.source.name(flags.problem)}, {model(announced, error)}"
        print_table(title, ("player", "ALG", "OPT", "ALG/OPT"), rows)
    return 0
