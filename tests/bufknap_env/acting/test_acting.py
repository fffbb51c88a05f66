import zlib
from functools import partial

import gymnasium
import numpy as np
import pytest

from bufknap_env import Abilities, InputError, LiveBuffer, Problem, as_policy, evaluate, play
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
    problem = env.unwrapped.problem
    for policy in (
        as_policy(lambda seen, mask: model(seen, mask), env, reset=model.reset),
        as_policy(model, env),
        as_policy(model.__call__, env),
        as_policy(partial(model), env),
    ):
        found = evaluate({"": policy}, problem, task, episodes=10)
        assert found.scores[""].rewards.tolist() == rewards
        assert [play(policy, problem, task, seed).reward for seed in seeds[:3]] == rewards[:3]


def test_a_reset_that_needs_arguments_is_not_guessed_at():
    class Needy(Moody):
        def reset(self, rows):
            pass

    with pytest.raises(InputError, match="reset="):
        as_policy(Needy(), gymnasium.make("bufknap/GeneralRemovable-v0", action_mode="sequential"))


def test_a_function_with_coins_gets_the_episodes_generator():
    def sample(observation, mask, rng):
        return rng.choice(np.flatnonzero(mask))

    task, problem = "GeneralRemovable", Problem()
    policy = as_policy(sample, gymnasium.make(f"bufknap/{task}-v0", action_mode="sequential"))
    assert Abilities.of(policy).randomised
    rewards = evaluate({"": policy}, problem, task, episodes=6).scores[""].rewards.tolist()
    assert [play(policy, problem, task, seed).reward for seed in held_out_seeds(0, 6)] == rewards
    instance = play(policy, problem, task).instance
    assert len({play(policy, problem, instance, seed).alg for seed in range(6)}) > 1


def test_a_function_without_the_mask_may_make_a_move_that_is_only_masked():
    env = gymnasium.make(
        "bufknap/GeneralRemovable-v0", action_mode="sequential", mask_dominated=True
    )
    assert play(as_policy(lambda seen: 1, env), Problem(), "GeneralRemovable").alg == 0
