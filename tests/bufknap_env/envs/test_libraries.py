"""What other RL libraries rely on. None of them is needed here; `make test-clients` runs them."""

import json
import warnings
from decimal import Decimal
from fractions import Fraction

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3
from stable_baselines3.common.env_util import make_vec_env
from toolkit import Complement

import baselines
from agents import BatchVecEnv
from bufknap_env import (
    Action,
    InputError,
    Instance,
    Mixture,
    Problem,
    RandomStream,
    Replay,
    as_policy,
    audit,
    evaluate,
    grid_items,
    make_opponent,
    play,
)

ID = "bufknap/GeneralRemovable-v0"
SEQUENTIAL = {"action_mode": "sequential"}
MINE = Instance(10, [(9, 4), (7, 3), (2, 2)], name="mine", size_unit=Fraction(1, 3))
MAKERS = {
    "single": lambda **options: gymnasium.make(ID, **options),
    "batch": lambda **options: gymnasium.make_vec(ID, 2, **options),
    "VecEnv": lambda **options: BatchVecEnv("GeneralRemovable", 2, **options),
}
each_maker = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@each_maker
def test_an_unknown_keyword_is_refused_in_the_words_that_torchrl_probes_for(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(frameskip=1)
    with pytest.raises(InputError, match="did you mean 'mask_in_observation'"):
        make(masks_in_observation=True)


@each_maker
@pytest.mark.parametrize(
    ("options", "message"),
    [({"mask_in_observation": True}, "sequential"), ({"constant_info": "no"}, "True or False")],
)
def test_bad_options(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


def test_the_batch_names_its_autoreset_mode_and_checks_its_step_limit():
    assert MAKERS["batch"](autoreset_mode="Disabled").autoreset_mode is AutoresetMode.DISABLED
    with pytest.raises(InputError, match="max_episode_steps is 0"):
        MAKERS["batch"](max_episode_steps=0)


def test_the_mask_can_be_sampled_from_and_every_info_has_the_same_keys():
    env = gymnasium.make(
        ID, **SEQUENTIAL, strict=True, mask_in_observation=True, constant_info=True
    )
    env.action_space.seed(0)
    (seen, info), ended = env.reset(seed=2**64 - 1, options={"minari_autoseed": False}), False
    kinds = {key: type(value) for key, value in info.items()}
    while not ended:
        assert info["opt"] == 0
        seen, reward, ended, _, info = env.step(env.action_space.sample(mask=info["action_mask"]))
        assert {key: type(value) for key, value in info.items()} == kinds
        assert seen["action_mask"].tolist() == env.unwrapped.action_masks().tolist()
    assert reward == info["alg"] / info["opt"]


def test_both_checkers_take_the_dict_observation():
    env = gymnasium.make(ID, **SEQUENTIAL, mask_in_observation=True, constant_info=True).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
        check_env_for_sb3(env)


@pytest.mark.parametrize("kind", ["batch", "VecEnv"])
@pytest.mark.parametrize(("mode", "remedy"), [("subset", "action_mode"), ("sequential", "; let")])
def test_many_illegal_moves_are_explained_once(kind, mode, remedy):
    env = MAKERS[kind](action_mode=mode)
    accept = np.zeros(2, int) if mode == "sequential" else np.eye(16, dtype=np.int8)[[0, 0]]
    reject = np.ones(2, int) if mode == "sequential" else 0 * accept
    env.reset()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(600):
            env.step(reject)
        assert not caught
        for _ in range(1200):
            env.step(accept)
    assert [remedy in str(warning.message) for warning in caught] == [True]


def test_a_single_environment_explains_illegal_moves_too():
    env = gymnasium.wrappers.Autoreset(gymnasium.make(ID, **SEQUENTIAL))
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="illegal.*MaskablePPO"):
        [env.step(Action.ACCEPT) for _ in range(1100)]


@pytest.mark.parametrize(
    "opponent",
    [
        MINE,
        [MINE, Instance(7, [(1, 1)], trusted_opt=1)],
        Replay([MINE], shuffle_items=True),
        RandomStream(length=(2, 5), capacity=np.int64(50)),
        make_opponent("varied", Problem()),
        Mixture([Replay([MINE]), RandomStream()], [1, 3]),
        {"paper": 1, MINE: 2},
    ],
    ids=["instance", "list", "replay", "stream", "varied", "mixture", "dict"],
)
@pytest.mark.parametrize("R", [Fraction(10, 9), Decimal("1.25")])
def test_a_spec_with_the_users_own_items_survives_json(opponent, R):
    env = gymnasium.make(ID, opponent=opponent, R=R, slots=np.int64(100))
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert env.spec.kwargs["opponent"] == opponent
    assert json.loads(again.spec.to_json()) == json.loads(env.spec.to_json())
    assert again.unwrapped.problem == env.unwrapped.problem
    for seed in range(8):
        np.testing.assert_equal(again.reset(seed=seed), env.reset(seed=seed))


def test_a_batchs_spec_survives_json():
    batch = gymnasium.make_vec(ID, 3, opponent=MINE, autoreset_mode=AutoresetMode.SAME_STEP)
    again = gymnasium.make_vec(EnvSpec.from_json(batch.spec.to_json()))
    assert again.autoreset_mode is AutoresetMode.SAME_STEP
    np.testing.assert_equal(again.reset(seed=0), batch.reset(seed=0))


def test_a_stored_opponent_of_version_1_opens_and_a_bad_one_is_named():
    instance = {"capacity": 10, "items": [[9, 4], [7, 3], [2, 2]], "name": "mine"}
    instance |= {"size_unit": "1/3", "value_unit": "1", "trusted_opt": None}
    stored = {"bufknap_opponent_version": 1, "kind": "Replay", "instances": [instance]}
    assert gymnasium.make(ID, opponent=stored).unwrapped.opponent == Replay([MINE])
    for change, message in [
        ({"bufknap_opponent_version": 3}, "update bufknap"),
        ({"kind": "Other"}, "damaged"),
        ({"instances": [instance | {"size_unit": "1e999999999"}]}, "damaged"),
        ({"instances": [instance | {"size_unit": "0"}]}, "damaged"),
        ({"instances": 3}, "damaged"),
    ]:
        with pytest.raises(InputError, match=message):
            gymnasium.make(ID, opponent=stored | change)
    with pytest.raises(TypeError, match=r"Complement is code.*give a name"):
        gymnasium.make(ID, opponent=Complement()).spec.to_json()


def choose(seen, mask):
    """A legal action that turns on every number of the observation."""
    legal = np.flatnonzero(mask)
    return legal[0 if mask[0] else int(seen.sum(dtype=float) * 1000) % len(legal)]


def choose_bits(seen):
    return np.arange(16) % 3 == int(seen.sum(dtype=float) * 1000) % 2


def from_dict(seen):
    return choose(seen["observation"], seen["action_mask"])


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (choose, SEQUENTIAL),
        (choose, SEQUENTIAL | {"announce": True, "observe_history": True, "reward": "dense"}),
        (from_dict, SEQUENTIAL | {"mask_in_observation": True, "observe_round": True}),
        (choose_bits, {}),
    ],
)
def test_a_function_plays_as_a_policy_as_it_does_in_its_environment(function, options):
    env = gymnasium.make(ID, **options)
    policy, problem = as_policy(function, env), env.unwrapped.problem
    stream, announce, rewards = (
        make_opponent("GeneralRemovable", problem),
        "announce" in options,
        [],
    )
    for seed in range(10):
        (seen, info), ended = env.reset(seed=seed), False
        while not ended:
            action = function(seen, info["action_mask"]) if function is choose else function(seen)
            seen, _, ended, _, info = env.step(action)
        assert play(policy, problem, stream, seed, announce=announce).alg == info["alg"]
        rewards.append(info["alg"] / info["opt"])
    assert policy.rewards_on(stream, problem, range(10), announce, None).tolist() == rewards


@pytest.mark.parametrize("make", [*MAKERS.values(), lambda **kw: make_vec_env(ID, env_kwargs=kw)])
def test_a_batched_function_scores_as_the_baseline_that_it_copies(make):
    def greedy(seen, action_masks=None):
        return np.where(action_masks[:, Action.ACCEPT], Action.ACCEPT, Action.REJECT)

    policies = {
        "function": as_policy(greedy, make(**SEQUENTIAL), batched=True),
        "greedy": baselines.make("greedy", Problem()),
    }
    scores = evaluate(policies, Problem(), "GeneralRemovable", episodes=20).scores
    assert scores["function"].mean == scores["greedy"].mean


def test_a_function_can_be_audited_and_guarded():
    env = gymnasium.make("bufknap/ProportionalRemovable-v0", **SEQUENTIAL)
    problem = env.unwrapped.problem
    policy, items = as_policy(lambda seen: Action.ACCEPT, env), grid_items(problem, 12, min_size=3)
    plain, guarded = (
        audit(p, problem, 12, items) for p in (policy, baselines.guard(policy, problem))
    )
    assert plain.ratio == audit(baselines.make("greedy", problem), problem, 12, items).ratio
    assert guarded.ratio <= baselines.bounds(problem).upper < plain.ratio


@pytest.mark.parametrize("answer", [(np.int64(0), None), 17, -1, 0.5, [0], "0", None, np.nan])
def test_a_function_that_returns_no_action_is_told_so(answer):
    policy = as_policy(lambda seen: answer, gymnasium.make(ID, **SEQUENTIAL))
    with pytest.raises(InputError, match=r"only the action.*Discrete\(17\)"):
        play(policy, Problem(), "GeneralRemovable")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gymnasium.make("CartPole-v1"), "not a bufknap environment"),
        (lambda: "GeneralRemovable", "not a bufknap environment"),
        (lambda: gymnasium.make(ID), "subset mode has no masks"),
    ],
)
def test_an_environment_that_would_mislead_the_function_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        as_policy(choose, make())
