"""`bufknap play`"""

from dataclasses import dataclass, field

import baselines
from bufknap_cli.opponent_flags import OpponentFlags
from bufknap_cli.output import note, print_json, show
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_env.analysis.evaluation.results import outcome_of
from bufknap_env.analysis.report import alg_and_opt
from bufknap_env.basics.tables import Table
from bufknap_env.drawing.scene import scenes_of
from bufknap_env.drawing.terminal import Person
from bufknap_env.drawing.text import describe
from bufknap_env.playing.game import play_one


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
    told = flags.source.told(flags.problem)
    try:
        episodes = {
            name: play_one(who, problem, opponent, flags.seed, told)
            for name, who in players.items()
        }
    except EOFError:
        note("\nYou left before the stream ended.")
        return 1
    *_, last = scenes_of(episodes["you"])
    note("\nThe stream has ended.\n" + describe(last))
    if flags.json:
        outcomes = {name: outcome_of(episode) for name, episode in episodes.items()}
        print_json(
            {**outcomes, "announced": told.announce, "prediction_error": told.prediction_error}
        )
    else:
        rows = [(name, *alg_and_opt(e), f"{e.reward:.4f}") for name, e in episodes.items()]
        title = f"{flags.source.name(flags.problem)}, {told}"
        show(Table(title, ("player", "ALG", "OPT", "ALG/OPT"), rows))
    return 0
