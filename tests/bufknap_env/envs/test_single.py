import copy
import pickle
import re
import subprocess
import sys
import warnings
from itertools import combinations, product

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3
from toolkit import MODES, VARIANTS, Complement, Dice, brute_force, variant_name

import baselines
from bufknap_env import TASKS, IllegalMove, InputError, Instance, KeepAdapter, decode, play

FULL = Instance(10, [(4, 1), (3, 5), (6, 2), (5, 9), (1, 1)])


def make(**settings):
    return gymnasium.make("bufknap/BufferKnapsack-v0", **settings).unwrapped


def nearly_full(mode, **settings):
    """Holds sizes 3, 4 and 6 of 15, with an item of size 5 waiting."""
    env = make(action_mode=mode, opponent=FULL, **settings)
    env.reset(seed=0)
    accept = 0 if mode == "sequential" else np.eye(env.action_space.n, dtype=np.int8)[0]
    for _ in range(3):
        env.step(accept)
    return env


def run(env, policy, seed):
    env.reset(seed=seed)
    adapter, rewards, ended = KeepAdapter(policy, env), [], False
    while not ended:
        seen, reward, ended, truncated, info = env.step(adapter.action())
        assert seen in env.observation_space
        assert not truncated
        assert not info["illegal"]
        rewards.append(reward)
    return rewards, info


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_both_checkers_pass_without_a_warning(variant, mode):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**variant, action_mode=mode))
        check_env_for_sb3(make(**variant, action_mode=mode, reward="dense", observe_round=True))


@pytest.mark.parametrize("name", TASKS)
def test_each_task_is_registered_with_the_slots_it_can_fill(name):
    env, task = gymnasium.make(f"bufknap_env:bufknap/{name}-v0"), TASKS[name]
    assert env.unwrapped.problem == task.problem
    assert env.unwrapped.slots == min(
        np.max(task.length), task.problem.R * task.capacity // task.sizes[0]
    )
    assert name in env.spec.to_json()


@pytest.mark.parametrize("augmented", [False, True])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_the_environment_equals_play(variant, mode, augmented):
    for opponent, reward in product([None, Complement(), Dice()], ["final", "dense"]):
        env = make(
            **variant, augmented=augmented, action_mode=mode, reward=reward, opponent=opponent
        )
        source = opponent or env.opponent
        for seed, name in product(range(5), ["random", "keep-best"]):
            episode = play(baselines.make(name, env.problem), env.problem, source, seed)
            rewards, info = run(env, baselines.make(name, env.problem), seed)
            assert (info["alg"], info["opt"]) == (episode.alg, episode.opt)
            assert sum(rewards) == pytest.approx(episode.reward, abs=1e-12)
            assert reward == "dense" or rewards == [0] * (len(rewards) - 1) + [episode.reward]
            if opponent:
                assert episode.opt == brute_force(episode.items, episode.capacity)


@pytest.mark.parametrize(
    "opponent",
    [
        "strongly-correlated(length=70,sizes=(300,700),spread=100)",
        "subset-sum(length=300,sizes=(20,60),capacity=9001)",
        Instance(7777, [(2 * size, 2 * size) for size in range(100, 400)]),
    ],
    ids=["correlated", "many", "long-replay"],
)
def test_packings_too_hard_for_the_batchs_solver_stay_exact(opponent):
    env = make(opponent=opponent)
    policy = baselines.make("greedy", env.problem)
    episode = play(policy, env.problem, opponent, seed=1)
    assert run(env, policy, 1)[1] == {"illegal": False, "alg": episode.alg, "opt": episode.opt}


@pytest.mark.parametrize("mode", MODES)
def test_actions_reach_exactly_the_legal_buffers(mode):
    start = nearly_full(mode)
    pool = sorted(start.situation.candidates)
    subsets = (subset for count in range(5) for subset in combinations(pool, count))
    legal = {subset for subset in subsets if sum(item.size for item in subset) <= 15}
    reached, waiting = set(), [start]
    while waiting:
        env = waiting.pop()
        count = env.action_space.n
        for action in range(count) if mode == "sequential" else product([0, 1], repeat=count):
            branch = copy.deepcopy(env)
            illegal = branch.step(action)[4]["illegal"]
            if mode == "sequential":
                assert env.action_masks()[action] != illegal
            if illegal:
                assert branch.situation[2:] == (env.situation.buffer, (1, 1))
            elif branch.situation.item == (5, 9):
                waiting.append(branch)
            else:
                reached.add(branch.situation.buffer)
    assert reached == legal


def test_dominated_moves_are_masked_only_where_eviction_can_undo_an_accept():
    env = nearly_full("sequential", mask_dominated=True)
    assert env.action_masks().tolist() == [False, True, True, True, True, False]
    env.step(2)
    assert env.action_masks().tolist() == [True] + [False] * 5
    env = make(action_mode="sequential", mask_dominated=True, removable=False)
    env.reset()
    assert env.action_masks().tolist() == [True, True]


def test_the_observation_decodes():
    env = nearly_full("sequential", observe_round=True)
    observed = decode(env.step(3)[0])
    assert observed.item == pytest.approx((0.5, 0.9))
    assert np.array(observed.buffer) == pytest.approx(np.array([(0.3, 0.5), (0.6, 0.2)]))
    assert observed[2:5] == (pytest.approx(0.6), True, 3)


def test_extreme_numbers_stay_in_the_space():
    huge = [Instance(1, [(1, 10**15)] * 3), Instance(10**15, [(1, 1), (10**15, 0)])]
    for R in (1, "10/3", 10**6):
        env = make(R=R, opponent=huge)
        for seed in (0, 1):
            assert env.reset(seed=seed)[0] in env.observation_space
            assert run(env, baselines.make("keep-best", env.problem), seed)[0][-1] == 1


@pytest.mark.parametrize("opponent", [None, Complement(), Dice()])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(clone, opponent):
    env = gymnasium.make("bufknap/BufferKnapsack-v0", opponent=opponent, action_mode="sequential")
    env.reset(seed=3)
    env.step(0)
    histories = []
    for each in (clone(env), env):
        histories.append([])
        for action in [0, 0, 2, 1] * 15:
            seen, reward, ended, _, _ = each.step(action)
            histories[-1].append((seen.tolist(), reward, ended and each.reset()[0].tolist()))
    assert histories[0] == histories[1]


@pytest.mark.parametrize("extra", [[0.3], [1.0], [0.0], [0.9, 0.2], [7.0, 0.0, 1.0]])
def test_appended_numbers_are_never_read_as_the_round_or_a_slot(extra):
    env = nearly_full("sequential")
    seen = env.step(3)[0]
    longer = np.append(seen, extra)
    assert decode(longer, env.settings) == decode(seen)
    with pytest.raises(InputError, match="settings"):
        decode(longer)


def test_the_settings_name_every_part_of_the_observation():
    options = {"observe_round": True, "announce": True, "prediction_error": 0}
    env = nearly_full("sequential", observe_history=True, **options)
    seen, parts = env.step(3)[0], env.settings.parts
    assert np.concatenate([seen[place] for place in parts.values()]).tolist() == seen.tolist()
    assert seen[parts["slots"]][::2] == pytest.approx([0.3, 0.6, 0, 0])
    counts = [np.expm1(seen[parts[name]]).item() for name in ("round", "to_come")]
    assert counts == pytest.approx([3, 1])
    assert seen[parts["room"]].item() == pytest.approx(0.6)


def test_an_empty_stream_takes_one_step():
    env = make(action_mode="sequential")
    env.reset(options={"instance": Instance(5, [])})
    _, *outcome, info = env.step(0)
    assert [*outcome, info["illegal"], info["alg"], info["opt"]] == [1, True, False, False, 0, 0]
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(0)


@pytest.mark.parametrize(
    ("mode", "action", "message"),
    [
        ("subset", [1, 0], r"shape \(2,\).*shape \(5,\)"),
        ("subset", 1, "shape"),
        ("subset", [[1], [0, 1]], "shape"),
        ("subset", [2, 0, 0, 0, 0], "outside MultiBinary"),
        ("subset", [256, 0, 0, 0, 0], "256"),
        ("subset", [0.5, 0, 0, 0, 0], "0.5"),
        ("subset", [1, 0, 0, 0, 0], "illegal.*13 of 15"),
        ("sequential", 6, r"6, which is outside Discrete\(6\)"),
        ("sequential", -1, "outside"),
        ("sequential", 2**70, "action"),
        ("sequential", np.nan, "nan"),
        ("sequential", "0", "shape"),
        ("sequential", [0, 1], "shape"),
        ("sequential", 0, "illegal"),
        ("sequential", 5, "illegal"),
    ],
)
def test_a_refused_action_changes_nothing(mode, action, message):
    env = nearly_full(mode, strict=True)
    before = env.situation
    with pytest.raises(IllegalMove if "illegal" in message else InputError, match=message):
        env.step(action)
    assert env.situation == before
    assert not env.step(1 if mode == "sequential" else [0] * 5)[2]


def test_too_few_slots_name_the_number_to_pass():
    with pytest.raises(InputError, match="slots=15"):
        make(slots=14)
    with pytest.raises(InputError, match="slots=30"):
        make().reset(options={"instance": Instance(20, [(1, 1)] * 40)})
    env = make(opponent=Complement(), slots=1, action_mode="sequential")
    env.reset()
    with pytest.raises(InputError, match="slots=2"):
        env.step(0)
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"action_mode": "bits"}, "subset, sequential"),
        ({"reward": "sparse"}, "final, dense"),
        ({"oponent": "paper"}, "did you mean 'opponent'"),
        ({"R": 0.5}, "at least 1"),
        ({"mask_dominated": True}, "sequential"),
        ({"slots": 0}, "slots is 0"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        make(**settings)


def test_importing_loads_no_heavy_library():
    heavy = "{'torch', 'matplotlib', 'pettingzoo', 'distributed'}"
    code = f"import sys, bufknap_env, baselines, agents; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_stepping_an_environment_loads_no_analysis_reader_or_drawing():
    code = (
        "import sys, gymnasium; env = gymnasium.make('bufknap_env:bufknap/GeneralRemovable-v0');"
        "env.reset(); env.step(env.action_space.sample()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "bufknap_env.envs.engine" in loaded
    assert not re.findall(
        r"bufknap_env\S*\.(analysis|files|drawing|certificates|adversaries)", loaded
    )
