"""The environment's speed and memory, each as a ratio to a peer in the same run.

Usage: python benchmarks/speed.py [WORD]    (only the rows whose name holds WORD)

OPT is computed in every episode. Actions are recorded from a policy that keeps the buffer full,
and replayed, so that only the environment is timed. Run it while the machine is idle.
The released version comes from `git archive`, and takes turns with this one in a second process.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import zlib
from functools import cache, partial
from pathlib import Path
from statistics import median

import gymnasium
import numba
import numpy as np
import psutil

import baselines
from bufknap_env import TASKS, KeepAdapter

ROOT = Path(__file__).resolve().parents[1]
RELEASED, RELEASED_TASKS = "ed40153", list(TASKS)[:6]
REPEATS = 15
STEPS = 105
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


def batch_timer(env, actions, seed=0, clock=time.process_time):
    def seconds_per_step():
        env.reset(seed=seed)
        start = clock()
        for action in actions:
            env.step(action)
        return (clock() - start) / len(actions) / env.num_envs

    return seconds_per_step


@cache
def released_checkout():
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder.name], input=archive, check=True)
    return folder


@cache
def released_process():
    variables = {**os.environ, "PYTHONPATH": released_checkout().name}
    command = [sys.executable, __file__, "--serve"]
    return subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def ask_released(request=None):
    """Send (task, mode, actions) for a checksum of its episodes, and then None for each timing."""
    process = released_process()
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def serve():
    while sys.stdin.buffer.peek(1):
        if request := pickle.load(sys.stdin.buffer):
            name, mode, actions = request
            env = gymnasium.make_vec(f"bufknap/{name}-v0", RECORDED_ROWS, action_mode=mode)
            timer = batch_timer(env, actions)
        pickle.dump(checksum(env, actions) if request else timer(), sys.stdout.buffer)
        sys.stdout.flush()


def checksum(env, actions):
    total = zlib.crc32(env.reset(seed=0)[0])
    for action in actions:
        for part in env.step(action)[:3]:
            total = zlib.crc32(part.tobytes(), total)
    return total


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
    actions, peers = recorded(env, 2 * STEPS if name == "LargeBuffer" else STEPS), {}
    if name in RELEASED_TASKS:
        if ask_released((name, mode, actions)) != checksum(env, actions):
            sys.exit(f"the episodes of {name} differ from those of {RELEASED}")
        peers[f" {RELEASED}"] = ask_released
    cartpole = gymnasium.make_vec("CartPole-v1", RECORDED_ROWS, "vector_entry_point")
    pushes = np.random.default_rng(0).integers(2, size=(STEPS, RECORDED_ROWS))
    peers[" CartPole"] = batch_timer(cartpole, list(pushes))
    peers[" writing alone"] = writing_timer(env.observation_space.shape)
    return speed_ratios(batch_timer(env, actions), peers)


def against_cartpole_single(mode):
    env = gymnasium.make("bufknap/GeneralRemovable-v0", action_mode=mode)
    actions = np.random.default_rng(0).integers(2, size=10_000).tolist()
    cartpole = single_timer(gymnasium.make("CartPole-v1"), actions)
    return speed_ratio(single_timer(env, recorded(env, 10_000)), cartpole)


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
    for steps in (1, agents.TrainConfig().steps):  # the first run only warms up
        with tempfile.TemporaryDirectory() as out:
            spent, start = 0.0, time.perf_counter()
            task, config = "GeneralRemovable", agents.TrainConfig(steps=steps)
            agents.train(TASKS[task].problem, task, out, config, progress=False)
            total = time.perf_counter() - start
    return f"{spent / total:.1%} of {total:.0f} s"


def first_step_seconds(checkout, **variables):
    code = (
        "import gymnasium; env = gymnasium.make('bufknap_env:bufknap/GeneralRemovable-v0'); "
        "env.reset(); env.step(env.action_space.sample())"
    )
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], check=True, cwd=checkout, env=os.environ | variables
    )
    return time.perf_counter() - start


def start_up():
    return f"{median([first_step_seconds(ROOT) for _ in range(6)][1:]):.2f} s"


def cold_start():
    with tempfile.TemporaryDirectory() as empty:
        checkouts = (released_checkout().name, ROOT)
        before, now = (first_step_seconds(each, NUMBA_CACHE_DIR=empty) for each in checkouts)
    return f"{now / before:.2f}x ({now:.1f} s over {before:.1f} s)"


MODES = ("subset", "sequential")
ROWS = {
    **{
        f"batch of 1,024, {name}, {mode}": partial(batch_against_all, name, mode)
        for name in [*RELEASED_TASKS, "UnknownRemovable"]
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
    f"import and first step, cold cache / {RELEASED}": cold_start,
    "environment's share of default training": share_of_training,
}

if sys.argv[1:] == ["--serve"]:
    serve()
elif __name__ == "__main__":
    for title, measure in ROWS.items():
        if "".join(sys.argv[1:]) in title:
            print(f"{title:<70}{measure()}", flush=True)
