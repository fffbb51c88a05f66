"""A function makes the same moves as a policy that it makes in its wrapped environment."""

import copy
import pickle
import zlib
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecEnv,
    VecEnvWrapper,
    VecExtractDictObs,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import baselines
from agents import BatchVecEnv
from bufknap_env import (
    TASKS,
    Abilities,
    InputError,
    Instance,
    KeepAdapter,
    LiveBuffer,
    Problem,
    as_policy,
    audit,
    evaluate,
    find_worst_case,
    grid_items,
    make_opponent,
    play,
)
from bufknap_env.basics.seeds import held_out_seeds
from bufknap_env.wrappers import CandidateActions, RegretReward, vector

TASK = "TightBuffer"
ID, PROBLEM, SEEDS = f"bufknap/{TASK}-v0", TASKS[TASK].problem, held_out_seeds(0, 5)
SEQUENTIAL = {"action_mode": "sequential"}
one, many = partial(gymnasium.make, ID), partial(gymnasium.make_vec, ID, 3)
pytestmark = pytest.mark.filterwarnings("ignore:.*moves were illegal")


def whim(space, observation):
    """An action that turns on every bit of the observation."""
    parts = (
        [observation[key] for key in sorted(observation)]
        if isinstance(observation, dict)
        else [observation]
    )
    number = zlib.crc32(b"".join(np.ascontiguousarray(part).tobytes() for part in parts))
    if isinstance(space, spaces.Discrete):
        return number // 7 % min(4, space.n) * (number % 3 > 0)
    return np.int8([number % 4 > 0, *(number >> 3 * bit & 7 < 2 for bit in range(1, space.n))])


class Appending(gymnasium.ObservationWrapper):
    """A user's own observation, from a field of the state."""

    def __init__(self, env, field):
        super().__init__(env)
        self.field, self.core = field, env.unwrapped
        self.observation_space = spaces.Box(0, 1e6, (env.observation_space.shape[0] + 1,))

    def observation(self, observation):
        return np.append(observation, np.float32(getattr(self.core.state, self.field)[0]))


class Reversing(gymnasium.ActionWrapper):
    def action(self, action):
        held = len(self.unwrapped.situation.buffer)
        return action if action < 2 else 2 + (held - action + 1) % max(held, 1)


class Rooms(gymnasium.vector.VectorObservationWrapper):
    def observations(self, observations):
        assert len(observations) == self.num_envs
        return observations * self.unwrapped.state.room[:, None].astype(np.float32)


class Squaring(CandidateActions):
    def observation(self, observation):
        return super().observation(observation) ** 2


class Doubling(gymnasium.RewardWrapper):
    def reset(self, **options):
        return super().reset(**options)

    def reward(self, reward):
        return 2 * reward


def warmed(env):
    """Its running statistics have seen some episodes, and are then switched off."""
    env.reset()
    env.action_space.seed(0)
    for _ in range(15):
        rows = [env.action_space.sample() for _ in range(getattr(env, "num_envs", 1))]
        env.step(np.array(rows) if isinstance(env, VecEnv) else rows[0])
    env.training = env.update_running_mean = False
    return env


def with_closure():
    env = one()
    return wrappers.TransformObservation(
        env, lambda seen: seen * env.unwrapped.state.held[0], env.observation_space
    )


BOTH = [vector.CandidateActions, vector.RegretReward]
ENVIRONMENTS = {
    "candidates": lambda: RegretReward(CandidateActions(one())),
    "candidates, sequential": lambda: CandidateActions(
        one(**SEQUENTIAL, mask_in_observation=True, observe_history=True)
    ),
    "candidates, batch": lambda: vector.RegretReward(
        vector.CandidateActions(many(observe_round=True))
    ),
    "candidates, BatchVecEnv": lambda: BatchVecEnv(TASK, 3, wrappers=BOTH),
    "candidates, subclass": lambda: Squaring(one()),
    "around candidates": lambda: Appending(CandidateActions(one()), "room"),
    "the round": lambda: Appending(one(**SEQUENTIAL), "round"),
    "a closure": with_closure,
    "actions": lambda: Reversing(one(**SEQUENTIAL)),
    "flattened": lambda: wrappers.FlattenObservation(one(**SEQUENTIAL, mask_in_observation=True)),
    "normalised": lambda: warmed(wrappers.NormalizeObservation(one())),
    "stack": lambda: wrappers.FrameStackObservation(one(**SEQUENTIAL), 3),
    "stack of candidates": lambda: wrappers.FrameStackObservation(
        CandidateActions(one()), 2, padding_type="zero"
    ),
    "delayed": lambda: wrappers.DelayObservation(one(), 2),
    "time-aware": lambda: wrappers.TimeAwareObservation(one(**SEQUENTIAL, max_episode_steps=99)),
    "logged": lambda: Doubling(
        wrappers.NormalizeReward(Monitor(wrappers.RecordEpisodeStatistics(one())))
    ),
    "vector, own": lambda: Rooms(many()),
    "vector, dtype": lambda: wrappers.vector.DtypeObservation(
        wrappers.vector.RecordEpisodeStatistics(many()), np.float64
    ),
    "vector, normalised": lambda: warmed(wrappers.vector.NormalizeObservation(many())),
    "sync": lambda: many(vectorization_mode="sync", wrappers=[CandidateActions]),
    "VecNormalize": lambda: warmed(VecNormalize(BatchVecEnv(TASK, 3, wrappers=BOTH))),
    "VecFrameStack": lambda: VecCheckNan(VecFrameStack(BatchVecEnv(TASK, 3, **SEQUENTIAL), 3)),
    "VecExtractDictObs": lambda: VecExtractDictObs(
        BatchVecEnv(TASK, 3, **SEQUENTIAL, mask_in_observation=True), "observation"
    ),
    "all of SB3's": lambda: warmed(
        VecNormalize(
            VecFrameStack(
                VecMonitor(DummyVecEnv([partial(one, **SEQUENTIAL, mask_in_observation=True)] * 3)),
                2,
            ),
            norm_obs_keys=["observation"],
        )
    ),
}


def rows_of(observations, count):
    if isinstance(observations, dict):
        return [{key: part[row] for key, part in observations.items()} for row in range(count)]
    return list(observations)


def alg_in(env, function, seed):
    """What the first row packs."""
    if isinstance(env, gymnasium.Env):
        (seen, info), ended = env.reset(seed=seed), False
        while not ended:
            seen, _, ended, _, info = env.step(function(seen))
        return info["alg"]
    sb3 = isinstance(env, VecEnv)
    if sb3:
        env.seed(seed)
    seen = env.reset() if sb3 else env.reset(seed=seed)[0]
    while True:
        seen, _, ended, *_, infos = env.step(np.array(list(map(function, rows_of(seen, 3)))))
        if ended[0]:
            return infos[0]["alg"] if sb3 else infos["alg"][0]


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_the_moves_equal_those_in_the_wrapped_environment(name):
    env = ENVIRONMENTS[name]()
    function = partial(whim, getattr(env, "single_action_space", env.action_space))

    def batched(seen):
        count = len(next(iter(seen.values())) if isinstance(seen, dict) else seen)
        return list(map(function, rows_of(seen, count)))

    policies = {
        "plain": as_policy(function, env),
        "batched": as_policy(batched, env, batched=True),
        "with memory": as_policy(function, env, reset=lambda: None),
    }
    expected = [alg_in(env, function, seed) for seed in SEEDS]
    assert len(set(expected)) > 1
    for policy in policies.values():
        episodes = [play(policy, PROBLEM, TASK, seed) for seed in SEEDS]
        assert [episode.alg for episode in episodes] == expected
        opponent = make_opponent(TASK, PROBLEM)
        quick = policy.rewards_on(opponent, PROBLEM, SEEDS, False, None)
        assert quick.tolist() == [episode.reward for episode in episodes]


@pytest.mark.parametrize("name", ["stack", "VecFrameStack", "the round", "around candidates"])
def test_copies_of_such_a_policy_play_the_rows_of_a_batch(name):
    env = ENVIRONMENTS[name]()
    policy, batch = as_policy(partial(whim, env.action_space), env), many()
    batch.reset(seed=4)
    adapter = KeepAdapter(policy, batch)
    rewards = [batch.step(adapter.action())[1] for _ in range(20)][-1]
    assert rewards.tolist() == [play(policy, PROBLEM, TASK, 4 + row).reward for row in range(3)]
    twin = pickle.loads(pickle.dumps(policy))
    assert play(twin, PROBLEM, TASK, 4).reward == rewards[0]


@pytest.mark.parametrize("make", [VecNormalize, wrappers.vector.NormalizeObservation])
def test_statistics_are_frozen_and_the_environment_goes_on_untouched(make):
    env = make(BatchVecEnv(TASK, 3) if make is VecNormalize else many())
    env.reset()
    actions = np.ones((3, 12), np.int8)
    untouched, policy = (
        copy.deepcopy(env.obs_rms),
        as_policy(partial(whim, one().action_space), env),
    )
    state = env.unwrapped.state
    before = play(policy, PROBLEM, TASK)
    assert env.unwrapped.state is state
    np.testing.assert_equal(vars(env.obs_rms), vars(untouched))
    for _ in range(5):
        env.step(actions)
    assert play(policy, PROBLEM, TASK) == before


def test_a_wrappers_own_mask_reaches_the_function():
    def masks(env):
        return np.eye(13, dtype=bool)[0 if env.unwrapped.state.held[0] == 0 else 1]

    policy = as_policy(lambda seen, mask: mask.argmax(), ActionMasker(one(**SEQUENTIAL), masks))
    episode = play(policy, PROBLEM, TASK)
    assert episode.buffer == episode.items[:1]


def test_a_policy_of_candidates_is_audited_searched_guarded_and_played_live():
    problem = TASKS["ProportionalRemovable"].problem
    env = BatchVecEnv("ProportionalRemovable", 2, wrappers=BOTH)
    policy = as_policy(lambda seen: np.ones(len(seen), int), env, batched=True)
    assert (Abilities.of(policy).reset, Abilities.of(policy).slots) == (None, None)
    guarded, items = baselines.guard(policy, problem), grid_items(problem, 12, min_size=2)
    assert (
        audit(guarded, problem, 12, items).ratio
        <= guarded.ratio
        < audit(policy, problem, 12, items).ratio
    )
    worst = find_worst_case(policy, problem, trials=200)
    assert play(policy, problem, worst.instance).ratio == worst.ratio > 1.4
    live = LiveBuffer(policy, problem, 10.0)
    assert all(live.offer(0.25, 0.25).accepted for _ in range(50))
    assert live.pack().value == 10
    wider = Problem(3, proportional=True)
    scores = evaluate({"": policy}, wider, Instance(99, [(7, 7)] * 60 + [(1, 1)])).scores
    assert scores[""].mean == 1


class Stepping(gymnasium.Wrapper):
    def step(self, action):
        return super().step(action)


class Resetting(gymnasium.ObservationWrapper):
    def reset(self, **options):
        return super().reset(**options)


class Waiting(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class Logging(Monitor):
    def step(self, action):
        return super().step(1 - action)


class Heir(Stepping):
    pass


def patched():
    env = one()
    env.step = lambda action: None
    return env


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Stepping(one()), "Stepping"),
        (lambda: Monitor(Resetting(one())), "Resetting"),
        (lambda: DummyVecEnv([lambda: Heir(one())]), "Heir"),
        (lambda: VecMonitor(Waiting(BatchVecEnv(TASK))), "Waiting"),
        (lambda: Logging(one()), "Logging"),
        (lambda: wrappers.StickyAction(one(), 0.5), "StickyAction"),
        (patched, "OrderEnforcing"),
    ],
)
def test_a_wrapper_with_a_step_or_reset_of_its_own_is_refused_by_name(make, name):
    with pytest.raises(InputError, match=f"{name} has its own"):
        as_policy(abs, make())


def test_hindsight_never_reaches_a_policy():
    env = one()
    cheat = wrappers.TransformObservation(
        env, lambda seen: seen * env.unwrapped.hindsight().opt, None
    )
    with pytest.raises(InputError, match="hindsight"):
        as_policy(abs, cheat)
