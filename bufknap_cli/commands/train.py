"""`bufknap train`"""

from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from agents.config import TrainConfig
from bufknap_cli.opponent_flags import OpponentFlags
from bufknap_cli.output import note, print_json
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_cli.reports import print_evaluation
from bufknap_env import InputError
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.storage import write_json


@dataclass(frozen=True)
class Flags:
    """Train a policy, save it, and compare it with the baselines on held-out episodes."""

    problem: ProblemFlags = field(default_factory=ProblemFlags)
    source: OpponentFlags = field(default_factory=OpponentFlags)
    config: TrainConfig = field(default_factory=TrainConfig)
    out: Path | None = None
    """The run folder. Unset: a new one under runs/."""
    resume: bool = False
    """Go on with the run in --out. Give the flags that it was started with."""
    overwrite: bool = False
    """Replace the run in --out."""
    tensorboard: bool = False
    """Also write TensorBoard logs into the run folder."""
    episodes: int | None = None
    """Held-out episodes. Unset: 2,000, or each held-out instance of a file once."""
    json: bool = False
    """Print the results as JSON."""


def run(flags: Flags) -> int:
    from agents.runs import folder as run_folder
    from agents.training import train
    from bufknap_studies.comparison import compare, line_up

    problem, name = flags.problem.problem(), flags.source.name(flags.problem)
    training, held_out = flags.source.split(flags.problem)
    if flags.episodes is not None:
        whole_number(flags.episodes, "--episodes", 1)
    if flags.resume and flags.out is None:
        raise InputError("--resume needs the run's folder; give it with --out")
    candidates = (Path("runs", f"{flags.problem.task or 'run'}-{n}") for n in count(1))
    out = flags.out or next(path for path in candidates if not path.exists())
    try:
        policy = train(
            problem,
            training,
            out,
            flags.config,
            resume=flags.resume,
            overwrite=flags.overwrite,
            tensorboard=flags.tensorboard,
        )
    except KeyboardInterrupt:
        if (out / run_folder.CURVE).exists():
            note(f"Stopped. The policy so far is saved; to go on, add: --resume --out {out}")
        raise
    note(f"Saved the policy in {out}")
    policies = {"learned": policy, **line_up([], problem, training)}
    evaluation = compare(policies, problem, held_out, flags.episodes, seed=0)
    results = {**evaluation.to_dict(), "opponent": name}
    write_json(out / run_folder.EVALUATION, results)
    run_folder.draw_curve(out, evaluation, f"{name} ({problem})")
    if flags.json:
        print_json({**results, "run": str(out)})
    else:
        print_evaluation(evaluation, name)
    return 0
