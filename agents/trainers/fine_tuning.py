"""Fine-tuning that does no harm: the new weights must beat the old on episodes of their own."""

import numpy as np

from bufknap_env import Opponent, Policy, Replay
from bufknap_env.analysis.evaluation.rewards import Arena
from bufknap_env.analysis.evaluation.scoring import default_episodes
from bufknap_env.basics.seeds import validation_seeds

RATE_FACTOR = 0.1
_VALIDATION_SHARE = 0.25


def set_aside(opponent: Opponent) -> tuple[Opponent, Opponent]:
    """What to learn from, and what to judge by. A random stream serves both, with other seeds."""
    if type(opponent) is not Replay or len(opponent.instances) < 2:
        return opponent, opponent
    cut = len(opponent.instances) - max(1, round(len(opponent.instances) * _VALIDATION_SHARE))
    first, last = opponent.instances[:cut], opponent.instances[cut:]
    options = {"shuffle": opponent.shuffle, "shuffle_items": opponent.shuffle_items}
    return Replay(first, **options), Replay(last, shuffle_items=opponent.shuffle_items)


def improves(new: Policy, old: Policy, arena: Arena) -> bool:
    """Whether the mean gain is more than its standard error."""
    judge, count = arena.opponent, default_episodes(arena.opponent)
    if type(judge) is Replay and not judge.shuffle_items:
        count = min(count, len(judge.instances))
    played = arena.play({"new": new, "old": old}, validation_seeds(0, count))
    gains = played["new"].rewards - played["old"].rewards
    return bool(gains.mean() > gains.std() / np.sqrt(count))
