"""The environment's speed and memory, each as a ratio to a peer in the same run.

Usage: python benchmarks/speed.py [WORD]    (only the rows whose name holds WORD)

OPT is computed in every episode. Actions are recorded from a policy that keeps the buffer full,
and replayed, so that only the environment is timed. Run it while the machine is idle.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import gymnasium
import numba
import numpy as np
import psutil

import baselines
from bufknap_env import TASKS, Instance, KeepAdapter, Problem, play
from bufknap_env.wrappers import CandidateActions, RegretReward, vector
from bufknap_studies.suite import SUITE

ROOT = Path(__file__).resolve().parents[1]
TIMED_TASKS = [*list(TASKS)[:6], "UnknownRemovable", "LongSteady", "LongDrifting"]
REPEATS = 15
STEPS = 105
RECORDED_ROWS = 1024


def recorded(env, steps):
    problem = env.unwrapped.problem
    name = "density-greedy" if problem.removable else "greedy"
    adapter = KeepAdapter(baselines.make(name, problem), env)
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(steps):
        actions.append(paced(env, observation) if "Long" in env.spec.id else adapter.action())
        observation, _, ended, *_ = env.step(actions[-1])
        if ended is True:
            observation = env.reset()[0]
    return actions


def paced(env, summary):
    """The pacer's action, read off the summary."""
    accepts = (summary[..., 0] >= 0) & (summary[..., 13] > 0)
    if env.action_space.shape == summary.shape[:-1]:
        return (~accepts).astype(int)
    return accepts[..., None].astype(np.int8)


def batch_timer(env, actions, seed=0, clock=time.process_time):
    def seconds_per_step():
        env.reset(seed=seed)
        start = clock()
        for action in actions:
            env.step(action)
        return (clock() - start) / len(actions) / env.num_envs

    return seconds_per_step


@numba.njit
def write_only(observations, number):
    observations.ravel()[:] = number


def writing_timer(shape):
    """The limit: a step that does nothing but fill a new array of observations."""

    def seconds_per_step():
        start = time.process_time()
        for step in range(STEPS):
            write_only(np.empty(shape, np.float32), step)
        return (time.process_time() - start) / STEPS / shape[0]

    return seconds_per_step


def single_timer(env, actions):
    def seconds_per_step():
        env.reset(seed=0)
        start = time.process_time()
        for action in actions:
            if env.step(action)[2]:
                env.reset()
        return (time.process_time() - start) / len(actions)

    return seconds_per_step


def our_batch(name, count=1024, steps=STEPS, **settings):
    env = gymnasium.make_vec(f"bufknap/{name}-v0", count, **settings)
    return batch_timer(env, recorded(env, steps))


def speed_ratios(ours, peers):
    """How many times faster `ours` is than each: the median and the range over turns."""
    turns = [[timer() for timer in (ours, *peers.values())] for _ in range(1 + REPEATS)]
    mine, *theirs = np.array(turns[1:]).T
    shown = [
        f"{median(ratios):.2f}x{name} ({min(ratios):.2f} to {max(ratios):.2f})"
        for name, ratios in zip(peers, theirs / mine, strict=True)
    ]
    return ", ".join([*shown, f"{1e-6 / median(mine):.3g}M steps/s"])


def speed_ratio(ours, peer):
    return speed_ratios(ours, {"": peer})


def batch_against_all(name, mode):
    env = gymnasium.make_vec(f"bufknap/{name}-v0", RECORDED_ROWS, action_mode=mode)
    steps = TASKS[name].length + 1 if name.startswith("Long") else STEPS
    actions, peers = recorded(env, 2 * STEPS if name == "LargeBuffer" else steps), {}
    cartpole = gymnasium.make_vec("CartPole-v1", RECORDED_ROWS, "vector_entry_point")
    pushes = np.random.default_rng(0).integers(2, size=(STEPS, RECORDED_ROWS))
    peers[" CartPole"] = batch_timer(cartpole, list(pushes))
    peers[" writing alone"] = writing_timer(env.observation_space.shape)
    return speed_ratios(batch_timer(env, actions), peers)


def cartpole_timer():
    actions = np.random.default_rng(0).integers(2, size=10_000).tolist()
    return single_timer(gymnasium.make("CartPole-v1"), actions)


def against_cartpole_single(name, mode, reward="final"):
    env = gymnasium.make(f"bufknap/{name}-v0", action_mode=mode, reward=reward)
    return speed_ratio(single_timer(env, recorded(env, 10_000)), cartpole_timer())


def wrapped_against_cartpole(name, count):
    """Both wrappers with random candidates, in steps per row over those of one CartPole."""
    if count == 1:
        env = RegretReward(CandidateActions(gymnasium.make(f"bufknap/{name}-v0")))
        actions = np.random.default_rng(0).integers(4, size=2000).tolist()
        return speed_ratio(single_timer(env, actions), cartpole_timer())
    env = gymnasium.make_vec(f"bufknap/{name}-v0", count, autoreset_mode="SameStep")
    actions = list(np.random.default_rng(0).integers(4, size=(100, count)))
    wrapped = vector.RegretReward(vector.CandidateActions(env))
    return speed_ratio(batch_timer(wrapped, actions), cartpole_timer())


def play_timer(name, length):
    """A tenth of the items fit the knapsack. The instance's OPT is solved once, beforehand."""
    sizes, values = np.random.default_rng(0).integers(1, 1000, (2, length))
    instance = Instance(int(sizes.sum()) // 10, np.column_stack([sizes, values]))
    problem = Problem(1, removable=name == "density-greedy")
    promise = {"L": 0.001, "U": 1000, "largest": 0.02}
    options = {"threshold": {"density": 2}, "zcl": {"L": 0.1, "U": 20}, "guarded-pacer": promise}
    policy = baselines.make(name, problem, **options.get(name, {}))

    def seconds_per_item():
        start = time.process_time()
        play(policy, problem, instance, announce=True)
        return (time.process_time() - start) / length

    return seconds_per_item


def through_play(name):
    peers = {" CartPole": cartpole_timer(), " 1,000 items": play_timer(name, 1000)}
    return speed_ratios(play_timer(name, 10_000), peers)


def two_threads():
    make = partial(gymnasium.make_vec, "bufknap/GeneralRemovable-v0")
    actions = [np.tile(action, (16, 1)) for action in recorded(make(RECORDED_ROWS), STEPS)]
    seeds = list(range(RECORDED_ROWS)) * 16
    batches = (make(len(seeds), threads=threads) for threads in (2, 1))
    return speed_ratio(*(batch_timer(env, actions, seeds, time.perf_counter) for env in batches))


def against_sync(**settings):
    make = partial(
        gymnasium.make_vec, "bufknap/BufferKnapsack-v0", 256, opponent="paper", **settings
    )
    actions = recorded(make(), 30)
    return speed_ratio(
        batch_timer(make(), actions), batch_timer(make(vectorization_mode="sync"), actions)
    )


def longer_episodes(name):
    length = TASKS[name].length
    short, long = (
        our_batch(name, 256, 10 * length + 1, opponent=f"{name}(length={items})")
        for items in (length, 10 * length)
    )
    return speed_ratio(short, long).partition(",")[0]


def memory_growth():
    timer, sizes = our_batch("GeneralRemovable", opponent={"GeneralRemovable": 50, "paper": 1}), []
    for _ in range(2):
        for _ in range(5 * 10 ** len(sizes) - 5 * len(sizes)):
            timer()
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    return f"{sizes[1] / sizes[0]:.3f}x ({sizes[0]:.0f} MiB, then {sizes[1]:.0f})"


def share_of_training():
    import agents
    from bufknap_env.envs.engine import Engine

    spent = 0.0

    def timed(method):
        def wrapper(*arguments, **options):
            nonlocal spent
            start = time.perf_counter()
            result = method(*arguments, **options)
            spent += time.perf_counter() - start
            return result

        return wrapper

    for name in ("reset", "step"):
        setattr(Engine, name, timed(getattr(Engine, name)))
    for steps in (1, None):  # the first run only warms up
        with tempfile.TemporaryDirectory() as out:
            spent, start = 0.0, time.perf_counter()
            task, config = "GeneralRemovable", agents.TrainConfig(steps=steps)
            agents.train(TASKS[task].problem, task, out, config, progress=False)
            total = time.perf_counter() - start
    return f"{spent / total:.1%} of {total:.0f} s"


def first_step_seconds(**variables):
    code = (
        "import gymnasium; env = gymnasium.make('bufknap_env:bufknap/GeneralRemovable-v0'); "
        "env.reset(); env.step(env.action_space.sample())"
    )
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT, env=os.environ | variables)
    return time.perf_counter() - start


def start_up():
    return f"{median([first_step_seconds() for _ in range(6)][1:]):.2f} s"


def cold_start():
    with tempfile.TemporaryDirectory() as empty:
        return f"{first_step_seconds(NUMBA_CACHE_DIR=empty):.1f} s"


MODES = ("subset", "sequential")
ROWS = {
    **{
        f"batch of 1,024, {name}, {mode}": partial(batch_against_all, name, mode)
        for name in TIMED_TASKS
        for mode in MODES
    },
    **{
        f"single, {', '.join(setting)} / CartPole": partial(against_cartpole_single, *setting)
        for setting in [
            *((name, mode) for name in ("GeneralRemovable", "LongSteady") for mode in MODES),
            *(("LongDrifting", "sequential", reward) for reward in ("final", "dense")),
        ]
    },
    **{
        f"play, 10,000 items, {name}": partial(through_play, name)
        for name in ("threshold", "zcl", "pacer", "guarded-pacer", "density-greedy")
    },
    **{
        f"wrappers, {count} of {name} / CartPole": partial(wrapped_against_cartpole, name, count)
        for name, count in [
            *((name, 256) for name in SUITE),
            ("LargeBuffer", 16),
            ("TightBuffer", 1),
        ]
    },
    "batch of 16,384, 2 threads / 1 thread": two_threads,
    "adversary at R 1.25, proportional / SyncVectorEnv": partial(
        against_sync, R=1.25, proportional=True
    ),
    "adversary at R 1.5, non-removable / SyncVectorEnv": partial(against_sync, removable=False),
    **{
        f"time per step, 10x the items / 1x, {name}": partial(longer_episodes, name)
        for name in ("GeneralRemovable", "ProportionalRemovable", "LargeBuffer")
    },
    "memory after 10x the steps / 1x": memory_growth,
    "import and first step, warm cache": start_up,
    "import and first step, cold cache": cold_start,
    "environment's share of default training": share_of_training,
}

if __name__ == "__main__":
    for title, measure in ROWS.items():
        if "".join(sys.argv[1:]) in title:
            print(f"{title:<70}{measure()}", flush=True)
