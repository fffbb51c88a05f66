import zlib

import gymnasium
import numpy as np
import pytest

from bufknap_env import LiveBuffer, Problem, as_policy, evaluate
from bufknap_env.basics.seeds import held_out_seeds


@pytest.mark.parametrize("extra", ["observe_history", "observe_summary"])
def test_what_is_remembered_survives_a_change_of_units(extra):
    """Whole values come in steps of 1 until the first fraction, and the others never do."""

    def observations(values):
        seen, options = [], {"removable": False, "slots": 9, "density_unit": 1, extra: True}
        env = gymnasium.make(
            "bufknap/BufferKnapsack-v0", opponent="uncorrelated(length=9)", **options
        )
        policy = as_policy(lambda observation: seen.append(observation.copy()) or [1], env)
        live = LiveBuffer(policy, Problem(removable=False), 100)
        for size, value in zip([10, 20, 15, 12], values, strict=True):
            live.offer(size, value)
        return np.array(seen)

    late, early = observations([30, 70, 21, 40.5]), observations([30.000001, 70, 21, 40.5])
    assert late == pytest.approx(early, abs=1e-3)


class Moody:
    """Its action depends on every observation since its last reset."""

    mood = 0

    def reset(self):
        self.mood = 0

    def __call__(self, observation, mask):
        self.mood = zlib.crc32(observation.tobytes(), self.mood)
        return np.flatnonzero(mask)[self.mood % mask.sum()]


@pytest.mark.parametrize("task", ["GeneralRemovable", "GeneralNonRemovable", "UnknownRemovable"])
def test_a_model_with_memory_plays_as_in_the_environment(task):
    env = gymnasium.make(f"bufknap_env:bufknap/{task}-v0", action_mode="sequential")
    model, rewards, seeds = Moody(), [], held_out_seeds(0, 10)
    for seed in seeds:
        model.reset()
        (seen, info), ended = env.reset(seed=seed), False
        while not ended:
            seen, reward, ended, _, info = env.step(model(seen, info["action_mask"]))
        rewards.append(reward)
    policy = as_policy(model, env, reset=model.reset)
    found = evaluate({"": policy}, env.unwrapped.problem, task, episodes=10)
    assert found.scores[""].rewards.tolist() == rewards
    with pytest.warns(UserWarning, match="reset="):
        as_policy(model, env)
