"""Fine-tuning that does no harm: the new weights must beat the old on episodes of their own."""

import numpy as np

from bufknap_env import Abilities, Opponent, Policy, Problem, Replay
from bufknap_env.basics.seeds import validation_seeds
from bufknap_env.playing.game import play_many

RATE_FACTOR = 0.1
_VALIDATION_SHARE = 0.25
_VALIDATION_EPISODES = 2000


def set_aside(opponent: Opponent) -> tuple[Opponent, Opponent]:
    """What to learn from, and what to judge by. A random stream serves both, with other seeds."""
    if type(opponent) is not Replay or len(opponent.instances) < 2:
        return opponent, opponent
    cut = len(opponent.instances) - max(1, round(len(opponent.instances) * _VALIDATION_SHARE))
    first, last = opponent.instances[:cut], opponent.instances[cut:]
    options = {"shuffle": opponent.shuffle, "shuffle_items": opponent.shuffle_items}
    return Replay(first, **options), Replay(last, shuffle_items=opponent.shuffle_items)


def improves(new: Policy, old: Policy, problem: Problem, judge: Opponent, announce: bool) -> bool:
    """Whether the mean gain is more than its standard error."""
    fixed = type(judge) is Replay and not judge.shuffle_items
    count = len(judge.instances) if isinstance(judge, Replay) and fixed else _VALIDATION_EPISODES
    seeds = validation_seeds(0, min(count, _VALIDATION_EPISODES))

    def rewards(policy: Policy) -> np.ndarray:
        shortcut = Abilities.of(policy).rewards_on
        found = shortcut(judge, problem, seeds, announce) if shortcut else None
        if found is not None:
            return found
        episodes = play_many(policy, problem, judge, seeds, announce=announce)
        return np.array([episode.reward for episode in episodes])

    gains = rewards(new) - rewards(old)
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))
