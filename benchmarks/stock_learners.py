"""Stable-Baselines3's PPO and DQN on the wrappers, with the settings in examples/zoo.

Usage: python benchmarks/stock_learners.py    (prints this section of docs/results.md)
"""

import math
import time
from functools import partial

import numpy as np
import yaml
from measuring import ROOT, STORE, new_pool, remembered, table
from stable_baselines3 import DQN, PPO

import baselines
import bufknap_studies
from agents import BatchVecEnv
from bufknap_env import TASKS, as_policy, find_worst_case
from bufknap_env.wrappers import vector
from bufknap_studies.suite import SUITE

SEEDS, TRIALS = (0, 1, 2), 10_000
ALGORITHMS = {"ppo": PPO, "dqn": DQN}
BOTH = ("CandidateActions", "RegretReward")
# The algorithm, its wrappers, and whether it is trained.
LEARNERS = {
    "PPO": ("ppo", BOTH, True),
    "DQN": ("dqn", BOTH, True),
    "PPO, untrained": ("ppo", BOTH, False),
    "DQN, untrained": ("dqn", BOTH, False),
    "PPO with the candidates alone": ("ppo", BOTH[:1], True),
    "PPO with the regret alone": ("ppo", BOTH[1:], True),
}
RULES = {
    "always the first candidate": lambda seen: np.zeros(len(seen), int),
    "a random candidate": lambda seen, rng: rng.integers(4, size=len(seen)),
}


def set_up(name, task, seed):
    """The untrained model, and how many steps it is to take."""
    algorithm, used, _ = LEARNERS[name]
    file = ROOT / "examples" / "zoo" / f"{algorithm}.yml"
    settings = yaml.safe_load(file.read_text(encoding="utf-8"))["default"]
    listed = {
        path.split(".")[-1]: x for each in settings.pop("env_wrapper") for path, x in each.items()
    }
    wrappers = [partial(getattr(vector, wrapper), **listed[wrapper]) for wrapper in used]
    env = BatchVecEnv(task, settings.pop("n_envs"), wrappers=wrappers)
    if "RegretReward" not in used:  # the final reward has to travel back through the episode
        settings["gae_lambda"] = 0.95
    if isinstance(rate := settings["learning_rate"], str):
        settings["learning_rate"] = lambda left: left * float(rate.removeprefix("lin_"))
    steps = settings.pop("n_timesteps")
    return ALGORITHMS[algorithm](env=env, seed=seed, **settings), steps


def weights_of(name, task, seed):
    return STORE / "stock" / f"{name}-{task}-{seed}.zip"


@remembered
def training_seconds(task, seed, name):
    model, steps = set_up(name, task, seed)
    start = time.process_time()
    model.learn(steps)
    seconds = time.process_time() - start
    model.save(weights_of(name, task, seed))
    return seconds


def policy_of(name, task, seed):
    if name in RULES:
        env = BatchVecEnv(task, wrappers=[vector.CandidateActions])
        return as_policy(RULES[name], env, batched=True)
    model, _ = set_up(name, task, seed)
    if LEARNERS[name][2]:
        training_seconds(task, seed, name)
        model.set_parameters(str(weights_of(name, task, seed)))
    return as_policy(lambda x: model.predict(x, deterministic=True)[0], model.env, batched=True)


@remembered
def stock_score(name):
    seeds = SEEDS[:1] if name in RULES else SEEDS
    return bufknap_studies.benchmark(partial(policy_of, name), seeds).to_dict()


@remembered
def stock_worst(task, guarded, name):
    problem, policy = TASKS[task].problem, policy_of(name, task, SEEDS[0])
    policy = baselines.guard(policy, problem) if guarded else policy
    return float(find_worst_case(policy, problem, trials=TRIALS).ratio)


def shown(ratio):
    return "∞" if math.isinf(ratio) else f"{ratio:.3f}" if ratio < 100 else f"{ratio:.0e}"


def worst_rows():
    guarantees = {task: baselines.bounds(TASKS[task].problem).upper for task in SUITE}
    rows = []
    for name in ("PPO", "DQN"):
        rows.append([name, *(shown(stock_worst(task, False, name)) for task in SUITE)])
        guarded = [
            shown(stock_worst(task, True, name)) if math.isfinite(guarantees[task]) else "no guard"
            for task in SUITE
        ]
        rows.append([f"{name}, guarded", *guarded])
    proven = [f"{x:.3f}" if math.isfinite(x) else "none" for x in guarantees.values()]
    return [*rows, ["the paper's proven ratio", *proven]]


def section(pool):
    names, rows = [*LEARNERS, *RULES], []
    for name, found in zip(names, pool.map(stock_score, names), strict=True):
        score = "{:.2f} ({:.2f} to {:.2f})".format(found["score"], *found["interval"])
        rows.append([name, score, *(f"{each:.2f}" for each in np.mean(found["matrix"], axis=0))])
    longest = {
        name: max(training_seconds(task, seed, name) for task in SUITE for seed in SEEDS)
        for name in ("PPO", "DQN")
    }
    return f"""## A stock learner

With [our two wrappers](wrappers.md), Stable-Baselines3's own PPO and DQN learn with a plain
`MlpPolicy`. These are their scores on the standard benchmark, with the seeds 0, 1 and 2. Each has
one set of settings for all five tasks. The settings are in `examples/zoo/`, and were chosen with
another seed on validation episodes. The longest run took {longest["PPO"]:.0f} s of one core for
PPO, and {longest["DQN"]:.0f} s for DQN.

{table(["policy", "score", *SUITE], rows)}

The last six rows are controls. With eviction, the ranking of the candidates does much of the work,
and learning adds most on TightBuffer. Without eviction the first candidate is `greedy`, so all of
the score is learned. With the candidates alone, PPO has the final reward and `gae_lambda=0.95`.
With the regret alone, it plays the subset mode. Neither of these two was tuned further. So it is
the candidates that make the difference: once PPO has them, the regret adds nothing measurable at
this number of steps.

The wrappers give no guarantee. These are the worst known OPT/ALG of the runs with seed 0, each from
[a search](worst-cases.md#the-search) of {TRIALS:,} trials, with and without [the guard](guard.md).

{table(["policy", *SUITE], worst_rows())}"""


if __name__ == "__main__":
    with new_pool(1) as pool:
        print(section(pool))
