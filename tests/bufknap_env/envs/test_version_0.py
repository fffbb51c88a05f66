"""Whole episodes of every id, pinned. A change to them needs a new version beside the old one.

Run as a script, this prints the sample file. Add a new task's lines, and change no others.
"""

import json
import random
import zlib
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from bufknap_env import TASKS, make_opponent

MODES = ("subset", "sequential")


def fingerprint(task, mode):
    """A checksum of all that is exact, and a random projection of the observations and rewards."""
    env = gymnasium.make(f"bufknap/{task}-v0", action_mode=mode).unwrapped
    stream, rng = make_opponent(task, TASKS[task].problem), random.Random(0)
    exact, floats = [], []
    for episode in range(3):
        floats += env.reset(seed=None if episode else 5)[0].tolist()
        exact.append([list(item) for item in stream.deal(5, episode).items])
        ended = False
        while not ended:
            if mode == "subset":
                action = np.int8(
                    [rng.random() < (0.1 if bit else 0.7) for bit in range(env.action_space.n)]
                )
            else:
                legal = np.flatnonzero(env.action_masks()).tolist()
                exact.append(legal)
                action = legal[int(rng.random() * len(legal))] if rng.random() < 0.6 else 0
            observation, reward, ended, _, info = env.step(action)
            floats += [*observation.tolist(), float(reward)]
            exact.append([int(info.get(key, 0)) for key in ("illegal", "alg", "opt")])
    projection = sum(number * (rng.random() - 0.5) for number in floats)
    return [zlib.crc32(json.dumps(exact).encode()), round(projection, 6)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("task", TASKS)
def test_version_0_episodes_never_change(task, mode):
    pinned = json.loads((Path(__file__).parents[2] / "samples" / "tasks-v0.json").read_text())
    assert fingerprint(task, mode) == pytest.approx(pinned[f"{task} {mode}"], abs=2e-5, rel=0)


if __name__ == "__main__":
    lines = [f'"{task} {mode}": {fingerprint(task, mode)}' for task in TASKS for mode in MODES]
    print("{\n" + ",\n".join(lines) + "\n}")
