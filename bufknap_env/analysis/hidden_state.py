"""Why a policy without `reset` plays one episode in two ways: coins of its own, or memory."""

import gc
import pickle
import random
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

GIVE_RESET = (
    "give it a reset(rng) method that clears its memory, and toss its coins with that rng; for "
    "as_policy, pass reset="
)


def tosses_coins(play: Callable[[], object]) -> bool:
    """Whether `play()` draws from any random generator that this process already had."""
    kinds: tuple[type, ...] = (random.Random, np.random.BitGenerator)
    torch = sys.modules.get("torch")
    # By type, as isinstance would wake the lazy modules that some libraries keep.
    generators = [each for each in gc.get_objects() if issubclass(type(each), kinds)]
    generators = [each for each in generators if not isinstance(each, random.SystemRandom)]

    def states() -> list[Any]:
        own = [
            each.getstate() if isinstance(each, random.Random) else pickle.dumps(each.state)
            for each in generators
        ]
        return [*own, torch.get_rng_state().tolist() if torch else None]

    before = states()
    play()
    return states() != before
