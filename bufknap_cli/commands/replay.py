"""`bufknap replay`"""

from dataclasses import dataclass, field
from pathlib import Path

from baselines import guard
from bufknap_cli.opponent_flags import OpponentFlags
from bufknap_cli.output import check_new, print_json, printable
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import alg_and_opt
from bufknap_env import Episode, InputError, Instance, Opponent, play
from bufknap_env.analysis.evaluation import outcome_of
from bufknap_env.files import read_episodes
from bufknap_env.files.stored import holds_episodes
from bufknap_studies.naming import find_policy


@dataclass(frozen=True)
class Flags:
    """Draw one episode: a policy against an opponent, or a saved worst case (--file)."""

    out: Path = Path("replay.gif")
    """A .gif, or a one-page timeline as .png, .svg or .pdf."""
    policy: str | None = None
    """A baseline's name, `trained`, a run folder or module:attribute. Unset: a saved episode's own
    moves, or else the paper's algorithm."""
    guard: bool = False
    """Put the policy under the guard."""
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    seed: int = 0
    """Picks the episode; in a file, they are counted from 0."""
    overwrite: bool = False
    """Replace the picture if it exists."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> None:
    from bufknap_env.drawing import style, timeline

    check_new(flags.overwrite, flags.out)
    style.check_picture_path(flags.out, ".gif")
    episode, heading = _episode(flags)
    timeline.save_episode(episode, flags.out, f"{heading} ({episode.problem})")
    if flags.json:
        print_json({**outcome_of(episode), "ratio": episode.ratio, "picture": str(flags.out)})
    else:
        alg, opt = alg_and_opt(episode)
        print(printable(f"{heading}: ALG {alg}, OPT {opt}. Drawn in {flags.out}"))


def _episode(flags: Flags) -> tuple[Episode, str]:
    file, name = flags.source.files.file, flags.source.name(flags.problem)
    problem, own_problem = flags.problem.problem(), flags.problem == ProblemFlags()
    if file is not None and holds_episodes(file):
        saved = read_episodes(file)
        episode = saved[flags.seed % len(saved)]
        problem = episode.problem if own_problem else problem
        if flags.policy is None:
            if problem != episode.problem or flags.guard:
                raise InputError(f"the saved moves are for {episode.problem}; name a --policy")
            return episode, name
        opponent: Instance | Opponent = episode.instance
    else:
        opponent = flags.source.build(flags.problem)
    policy = find_policy(flags.policy or "paper", problem, opponent)
    played = play(guard(policy, problem) if flags.guard else policy, problem, opponent, flags.seed)
    return played, f"{'guarded-' * flags.guard}{flags.policy or 'paper'} against {name}"
