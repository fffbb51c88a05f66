"""How seeds become episodes, and the separate ranges for training, validation and evaluation."""

import numpy as np

from bufknap_env.basics.limits import whole_number

MAX_RUN_SEED = 2**32 - 1
BLOCK = 2**28  # episode seeds that one run seed owns

_TRAINING, _VALIDATION, _HELD_OUT = 0, 2**61, 2**62
_OPPONENT, _POLICY, _PREDICTION = range(3)


def episode_seed(seed: int) -> int:
    """Check a seed and fold it into int64."""
    return whole_number(seed, "the seed") % 2**63


def training_seeds(seed: int, count: int) -> range:
    return _block(_TRAINING, seed, count)


def validation_seeds(seed: int, count: int) -> range:
    """For choosing among models and settings, which held-out seeds must never do."""
    return _block(_VALIDATION, seed, count)


def held_out_seeds(seed: int, count: int) -> range:
    return _block(_HELD_OUT, seed, count)


def _block(base: int, seed: int, count: int) -> range:
    first = base + whole_number(seed, "the seed", 0, MAX_RUN_SEED) * BLOCK
    return range(first, first + whole_number(count, "the number of episodes", 1, BLOCK))


def opponent_rng(seed: int, episode: int) -> np.random.Generator:
    return _generator(_OPPONENT, seed, episode)


def policy_rng(seed: int, episode: int = 0) -> np.random.Generator:
    """Coins that are independent of the opponent's."""
    return _generator(_POLICY, seed, episode)


def prediction_rng(seed: int, episode: int) -> np.random.Generator:
    return _generator(_PREDICTION, seed, episode)


def _generator(owner: int, seed: int, episode: int) -> np.random.Generator:
    return np.random.default_rng((owner << 128) + (episode << 64) + seed)
