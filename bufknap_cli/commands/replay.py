"""`bufknap replay`"""

from dataclasses import dataclass, field
from pathlib import Path

from baselines.registry import GUARDED
from bufknap_cli.file_flags import FileFlags
from bufknap_cli.guard_flags import GuardFlags
from bufknap_cli.network_flags import NetworkFlags
from bufknap_cli.opponent_flags import OpponentFlags, numbered
from bufknap_cli.output import check_new, note, print_json, print_lines
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_env import InputError, Problem
from bufknap_env.analysis.evaluation.results import outcome_of
from bufknap_env.analysis.report import alg_and_opt, weights_line, what_was_told
from bufknap_env.basics.seeds import episode_seed
from bufknap_env.files import read_episodes
from bufknap_env.files.stored import Origin, holds_episodes, read_origins
from bufknap_studies.learning import past_of_part
from bufknap_studies.naming import Choice
from bufknap_studies.replaying import Changes, Shown, needs_a_policy, play_named, play_saved


@dataclass(frozen=True)
class Flags:
    """Draw one episode: a policy against an opponent, or a saved worst case."""

    out: Path = Path("replay.gif")
    """Draw into this .gif, or on one page into this .png, .svg or .pdf. An episode of over 300
    items becomes one chart."""
    draw: bool = True
    """With --no-draw, only the figures are printed."""
    policy: str | None = None
    """Play this policy: a baseline, shipped weights, a run folder or module:attribute. The default
    is a saved episode's own moves, or else the paper's algorithm."""
    networks: NetworkFlags = field(default_factory=NetworkFlags)
    guarding: GuardFlags = field(default_factory=GuardFlags)
    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    seed: int | None = None
    """The seed picks the episode. A file's episodes are counted from 0. The default is 0, or the
    saved episode of the --policy."""
    overwrite: bool = False
    """Replace the picture if it exists."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> None:
    flags.networks.load()
    if flags.draw:
        from bufknap_env.drawing import style, timeline

        check_new(flags.overwrite, flags.out)
        style.check_picture_path(flags.out, ".gif")
    elif flags.out != Flags.out:
        raise InputError("--no-draw writes no picture; leave out --out")
    file, name = flags.source.files.file, flags.source.name(flags.problem)
    episode, origin, notes = _saved(flags, file) if file and holds_episodes(file) else _dealt(flags)
    for line in notes:
        note(line)
    heading = f"{origin.policy} against {name}" if origin.policy else name
    if flags.draw:
        timeline.save_episode(episode, flags.out, f"{heading} ({episode.problem})")
    clock = bool(episode.instance.clock)
    if flags.json:
        shown = "policy", "weights", "announced", "prediction_error"
        played = {key: getattr(origin, key) for key in shown}
        played |= {"guarantee": episode.guarantee, "clock": clock}
        picture = str(flags.out) if flags.draw else None
        print_json({**outcome_of(episode), "ratio": episode.ratio, **played, "picture": picture})
    else:
        alg, opt = alg_and_opt(episode)
        line = f"{heading}, {what_was_told(origin.told, clock)}: ALG {alg}, OPT {opt}."
        if flags.draw:
            line += f" Drawn in {flags.out}"
        print_lines(line, *weights_line(origin.policy, origin.weights))


def _dealt(flags: Flags) -> Shown:
    problem, files = flags.problem.problem(), flags.source.files_for(flags.problem)
    seed, told = episode_seed(flags.seed or 0), flags.source.told(flags.problem)
    opponent = flags.source.for_seed(flags.problem, seed)
    named = flags.source.resolve(flags.policy or "paper", flags.problem)
    [choice] = flags.guarding.around([named], problem, files)
    origin = Origin(choice.name, seed, told.announce, prediction_error=told.prediction_error)
    past = past_of_part(opponent, files.part, files.training_part, files.held_out)
    return play_named(choice, problem, opponent, past.of_episode(seed), origin)


def _saved(flags: Flags, file: Path) -> Shown:
    announce, error = flags.source.announce, flags.source.prediction_error
    plain = OpponentFlags(files=FileFlags(file=file), announce=announce, prediction_error=error)
    if flags.source != plain:
        raise InputError(f"{file} holds saved episodes; leave out the opponent and reading flags")
    seed = episode_seed(flags.seed or 0)
    origins = [each or Origin("", seed) for each in read_origins(file)]
    position = _position(flags, [each.policy for each in origins])
    episode, origin = read_episodes(file)[position], origins[position]
    if flags.policy is None and flags.guarding.wanted:
        raise needs_a_policy(episode, origin)

    def guarded(choice: Choice, problem: Problem) -> Choice:
        return flags.guarding.around([choice], problem)[0]

    problem = None if flags.problem == ProblemFlags() else flags.problem.problem()
    changes = Changes(problem, flags.problem.task_name, announce, error)
    return play_saved(episode, origin, flags.policy, changes, guarded)


def _position(flags: Flags, names: list[str]) -> int:
    """Which saved episode is meant: that of --seed, or else that of --policy, or else the first."""
    if flags.seed is not None:
        return numbered(flags.seed, len(names))
    name = GUARDED + flags.policy if flags.policy and flags.guarding.wanted else flags.policy
    return names.index(name) if name and name in names else 0
