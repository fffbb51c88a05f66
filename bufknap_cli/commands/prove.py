"""`bufknap prove`"""

from dataclasses import dataclass, field, replace
from pathlib import Path

from baselines import bounds
from bufknap_cli.output import check_new, print_json, print_lines
from bufknap_cli.problem_flags import ProblemFlags
from bufknap_env.analysis.proving.proof import DEFAULT_GRID, DEFAULT_MEMORY, DEFAULT_PLANS, prove
from bufknap_env.basics.memory import check_memory
from bufknap_env.basics.progress import progress_bar
from bufknap_env.basics.storage import write_atomically
from bufknap_env.certificates.certificate import rounded_down


@dataclass(frozen=True)
class Flags:
    """Find a ratio that can be forced on every deterministic policy, and write its certificate.

    The problem is proportional and removable. The game is first solved for small whole sizes. A
    plan is one winning strategy of the adversary there. The plans are then tuned: their sizes move
    to a capacity of 1,000,000, and shift so that they force more. The exit code is 1 if nothing is
    found.
    """

    problem: ProblemFlags = field(default_factory=ProblemFlags)
    grid: int = DEFAULT_GRID
    """Give the small game this capacity. The work grows steeply with it."""
    depth: int | None = None
    """Send at most this many items in an episode. The default is ⌈2R⌉ + 4."""
    ratio: str | None = None
    """Look only for plans that force this ratio in the small game, such as 47/37. By default the
    highest is found."""
    buffer: int | None = None
    """Give the small game a buffer of this size. The default is ⌊R × grid⌋, but a plan for a
    slightly different one often tunes better. The certificate is for --R either way."""
    min_size: int | None = None
    """Send no smaller item, other than the last. The default lies just above
    grid × (1 − 1/ratio), and 1 skips none."""
    plans: int = DEFAULT_PLANS
    """Tune this many plans. Each begins with other items."""
    tune: bool = True
    """With --no-tune, the certificate is a plan of the small game as it stands."""
    memory: int = DEFAULT_MEMORY
    """Give the solver's table this many MB. A full table ends the search."""
    out: Path = Path("certificate.json")
    """Write the certificate to this file."""
    overwrite: bool = False
    """Replace that file if it exists."""
    json: bool = False
    """Print the result as JSON."""


def run(flags: Flags) -> int:
    problem = replace(flags.problem, proportional=flags.problem.task is None).problem()
    check_new(flags.overwrite, flags.out)
    check_memory(flags.memory * 10**6, "the solver's table", "lower --memory")
    with progress_bar(desc="solving", unit=" positions", unit_scale=True, delay=1) as bar:
        proof = prove(
            problem,
            grid=flags.grid,
            depth=flags.depth,
            ratio=flags.ratio,
            buffer=flags.buffer,
            min_size=flags.min_size,
            plans=flags.plans,
            tune=flags.tune,
            memory=flags.memory,
            on_positions=bar.update,
        )
    if proof.certificate:
        write_atomically(flags.out, proof.certificate.to_json())
    if flags.json:
        print_json({**proof.to_dict(), "path": proof.certificate and str(flags.out)})
        return 0 if proof.certificate else 1
    print(problem)
    if proof.grid_ratio:
        print(f"on a grid of {flags.grid}: {proof.grid_ratio} ({rounded_down(proof.grid_ratio)})")
    if not proof.exhaustive:
        print("NOT EXHAUSTIVE: the table filled up; raise --memory, or lower --grid or --depth")
    if not proof.certificate:
        remedy = "raise --buffer" if proof.grid_ratio else "try another --ratio, --grid or --depth"
        print(f"no certificate found for this R; {remedy}")
        return 1
    print(f"proved: {proof.certificate}")
    print(f"the paper's lower bound: {bounds(problem).lower:.4f}")
    print_lines(f"wrote {flags.out}")
    return 0
