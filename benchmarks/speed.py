"""The environment's speed and memory, each as a ratio to a peer in the same run.

Usage: python benchmarks/speed.py [WORD]    (only the rows whose name holds WORD)

OPT is computed in every episode. Actions are recorded from a policy that keeps the buffer full,
and replayed, so that only the environment is timed. Run it while the machine is idle.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from statistics import median

import gymnasium
import numpy as np
import psutil

import baselines
from bufknap_env import TASKS, KeepAdapter
from bufknap_env.analysis.evaluation import evaluate

REPEATS = 15
STEPS = 210
RECORDED_ROWS = 1024


def recorded(env, steps):
    problem = env.unwrapped.problem
    adapter = KeepAdapter(
        baselines.make("density-greedy" if problem.removable else "greedy", problem), env
    )
    env.reset(seed=0)
    actions = []
    for _ in range(steps):
        actions.append(adapter.action())
        if env.step(actions[-1])[2] is True:
            env.reset()
    return actions


def batch_timer(env, actions, seed=0):
    def seconds_per_step():
        env.reset(seed=seed)
        start = time.perf_counter()
        for action in actions:
            env.step(action)
        return (time.perf_counter() - start) / len(actions) / env.num_envs

    return seconds_per_step


def single_timer(env, actions):
    def seconds_per_step():
        env.reset(seed=0)
        start = time.perf_counter()
        for action in actions:
            if env.step(action)[2]:
                env.reset()
        return (time.perf_counter() - start) / len(actions)

    return seconds_per_step


def our_batch(name, count=1024, steps=STEPS, **settings):
    env = gymnasium.make_vec(f"bufknap/{name}-v0", count, **settings)
    return batch_timer(env, recorded(env, steps))


def speed_ratio(ours, peer):
    """How many times faster `ours` is: the median and the range over interleaved repeats."""
    ours(), peer()
    pairs = [(ours(), peer()) for _ in range(REPEATS)]
    ratios = [theirs / mine for mine, theirs in pairs]
    rate = 1e-6 / median(mine for mine, _ in pairs)
    return f"{median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f}), {rate:.3g}M steps/s"


def against_cartpole_batch(name, mode):
    actions = np.random.default_rng(0).integers(2, size=(STEPS, 1024))
    cartpole = gymnasium.make_vec("CartPole-v1", 1024, "vector_entry_point")
    return speed_ratio(our_batch(name, action_mode=mode), batch_timer(cartpole, list(actions)))


def against_cartpole_single(mode):
    env = gymnasium.make("bufknap/GeneralRemovable-v0", action_mode=mode)
    actions = np.random.default_rng(0).integers(2, size=10_000).tolist()
    cartpole = single_timer(gymnasium.make("CartPole-v1"), actions)
    return speed_ratio(single_timer(env, recorded(env, 10_000)), cartpole)


def two_threads():
    make = partial(gymnasium.make_vec, "bufknap/GeneralRemovable-v0")
    actions = [np.tile(action, (16, 1)) for action in recorded(make(RECORDED_ROWS), 105)]
    seeds = list(range(RECORDED_ROWS)) * 16
    return speed_ratio(*(batch_timer(make(len(seeds), threads=n), actions, seeds) for n in (2, 1)))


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

    spent = 0.0

    def timed(method):
        def wrapper(*arguments, **options):
            nonlocal spent
            start = time.perf_counter()
            result = method(*arguments, **options)
            spent += time.perf_counter() - start
            return result

        return wrapper

    for name in ("reset", "step", "env_method"):
        setattr(agents.BatchVecEnv, name, timed(getattr(agents.BatchVecEnv, name)))
    for steps in (1, agents.TrainConfig().steps):  # the first run only warms up
        with tempfile.TemporaryDirectory() as out:
            spent, start = 0.0, time.perf_counter()
            task, config = "GeneralRemovable", agents.TrainConfig(steps=steps)
            agents.train(TASKS[task].problem, task, out, config, progress=False)
            total = time.perf_counter() - start
    return f"{spent / total:.1%} of {total:.0f} s"


def start_up():
    code = (
        "import gymnasium; env = gymnasium.make('bufknap_env:bufknap/GeneralRemovable-v0'); "
        "env.reset(); env.step(env.action_space.sample())"
    )
    seconds = []
    for _ in range(6):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True)
        seconds.append(time.perf_counter() - start)
    return f"{median(seconds[1:]):.2f} s"


def evaluation_time(name):
    import agents

    policies, problem = {name: agents.load(name)}, TASKS[name].problem
    evaluate(policies, problem, name, episodes=2)
    start = time.perf_counter()
    evaluate(policies, problem, name, episodes=10_000)
    return f"{time.perf_counter() - start:.1f} s"


MODES = ("subset", "sequential")
ROWS = {
    **{
        f"batch of 1,024, {name}, {mode} / CartPole": partial(against_cartpole_batch, name, mode)
        for name in TASKS
        for mode in MODES
    },
    **{f"single, {mode} / CartPole": partial(against_cartpole_single, mode) for mode in MODES},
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
    "environment's share of default training": share_of_training,
    **{
        f"evaluating the shipped network on 10,000 episodes, {name}": partial(evaluation_time, name)
        for name in ("GeneralRemovable", "LargeBuffer")
    },
}

if __name__ == "__main__":
    for title, measure in ROWS.items():
        if "".join(sys.argv[1:]) in title:
            print(f"{title:<70}{measure()}", flush=True)
