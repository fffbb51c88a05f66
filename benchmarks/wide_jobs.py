"""What benchmarks/wide.py times.

A job takes a scale, prepares its input, and returns the work to time and the number of units in it:
items, trials, rows or frames. At the scale 1 an episode has 150 items, of which about 15 fill the
knapsack. Both numbers grow with the scale.
"""

from functools import cache, partial
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd

import baselines
import bufknap_env
from bufknap_env import Instance, KeepAdapter, LiveBuffer, Problem, wrappers
from bufknap_env.drawing.timeline import save_episode
from bufknap_env.problem.promise import Promise
from bufknap_env.wrappers import vector
from bufknap_studies.naming import find_policy

KINDS = UNCORRELATED, CORRELATED, PROPORTIONAL = "uncorrelated", "correlated", "proportional"
GENERAL = KINDS[:2]
ROWS = 4  # of a batch, and the episodes of an evaluation
ID = "bufknap/BufferKnapsack-v0"

# Each policy's R, whether it may evict, and the kinds of item that it plays.
POLICIES = [
    *((name, 1.3, True, KINDS) for name in ("density-greedy", "keep-best", "threshold", "random")),
    *((name, 1.3, True, KINDS) for name in ("one-bit", "pacer", "planner")),
    *((name, 1.3, False, KINDS) for name in ("greedy", "keep-best", "pacer", "planner")),
    *((name, 1.3, False, GENERAL) for name in ("threshold", "zcl", "trusting", "la-ect")),
    *((name, 4, True, GENERAL) for name in ("value-classes", "top-classes", "pooled-classes")),
    ("priority-pool", 2.5, True, GENERAL),
    ("one-medium", 1.1, True, [PROPORTIONAL]),
    ("two-spaces", 1.25, True, [PROPORTIONAL]),
    ("three-mediums", 1.4, True, [PROPORTIONAL]),
    ("four-classes", 1.5, True, [PROPORTIONAL]),
    ("five-fourths", 2, True, [PROPORTIONAL]),
    ("geometric-sizes", 3, True, [PROPORTIONAL]),
    ("guarded-density-greedy", 1.3, True, KINDS),
    ("guarded-keep-best", 1.3, True, KINDS),
    ("guarded-pacer", 1.3, False, KINDS),
    ("GeneralRemovable", 1.5, True, KINDS),
    ("GeneralRemovable-guarded", 1.5, True, GENERAL),
    ("GeneralNonRemovable", 1.5, False, KINDS),
    ("generalist", 1.3, True, KINDS),
    ("generalist", 1.3, False, KINDS),
    ("LongDrifting", 1.5, False, GENERAL),
    ("minimax-1.25", 1.25, True, [PROPORTIONAL]),
    ("first candidate", 1.3, True, KINDS),
]
SETTINGS = {
    "plain": {},
    "dense reward": {"reward": "dense"},
    "history": {"observe_history": True},
    "summary": {"observe_summary": True},
}
WRAPPERS = "CandidateActions", "RegretReward", "ClockObservation"


@cache
def episodes(kind, scale, seed=0):
    """Correlated items are like fares, in cents: 3 + 2.5 times the distance."""
    rng, count, found = np.random.default_rng(seed), round(150 * scale), []
    for _ in range(ROWS):
        sizes = rng.integers(30, 2000, count)
        values = {
            UNCORRELATED: rng.integers(1, 5000, count),
            CORRELATED: 300 + sizes * 5 // 2,
            PROPORTIONAL: sizes,
        }[kind]
        capacity, times = max(2003, round(15_013 * scale) + 1), np.sort(rng.random(count))
        found.append(Instance(capacity, np.column_stack([sizes, values]), times=times))
    return found


def solved(kind, scale):
    """OPT has a row of its own, so it is found beforehand."""
    return [each for each in episodes(kind, scale) if each.opt]


def make_policy(name, problem, kind, scale):
    past = episodes(kind, scale, seed=1)
    promise = vars(Promise.kept_by([*past, *episodes(kind, scale)]))
    if name == "first candidate":
        env = gymnasium.make(ID, opponent=past, **vars(problem))
        return bufknap_env.as_policy(lambda seen: 0, wrappers.CandidateActions(env))
    if name in ("zcl", "la-ect"):
        return baselines.make(name, problem, L=promise["L"], U=promise["U"])
    if name == "guarded-pacer" and not problem.proportional:
        return baselines.make(name, problem, **promise)
    return find_policy(name, problem, past)


def told(policy):
    predicted = bufknap_env.Abilities.of(policy).advise
    return {"announce": True, "prediction_error": 0.1 if predicted else None}


def by_play(policy, problem, given):
    return partial(bufknap_env.play, policy, problem, given[0], **told(policy)), 1


def by_evaluate(policy, problem, given):
    options = {"episodes": ROWS, **told(policy)}
    return partial(bufknap_env.evaluate, {"": policy}, problem, given, **options), ROWS


def by_live_buffer(policy, problem, given):
    """The amounts are floats with two decimals."""
    capacity, items = given[0].capacity / 100, (np.array(given[0].items) / 100).tolist()
    prediction = 3 if told(policy)["prediction_error"] else None

    def work():
        live = LiveBuffer(policy, problem, capacity, length=len(items), prediction=prediction)
        for size, value in items:
            live.offer(size, value)
        live.pack()

    return work, 1


def by_environment(policy, problem, given, rows=1):
    options = {"opponent": given, **vars(problem), **told(policy)}
    env = gymnasium.make(ID, **options) if rows == 1 else gymnasium.make_vec(ID, rows, **options)
    adapter = KeepAdapter(policy, env)

    def work():
        env.reset(seed=0)
        for _ in given[0].items:
            env.step(adapter.action())

    return work, rows


INTERFACES = {
    "play": by_play,
    "evaluate": by_evaluate,
    "LiveBuffer": by_live_buffer,
    "environment": by_environment,
    "batch": partial(by_environment, rows=ROWS),
}


def deciding(name, problem, kind, interface, scale):
    given = solved(kind, scale)
    work, plays = interface(make_policy(name, problem, kind, scale), problem, given)
    return work, plays * len(given[0].items)


def stepping(part, problem, kind, rows, scale):
    """The environment alone, with a setting or a wrapper. The moves are recorded beforehand."""
    given = solved(kind, scale)
    options = {"opponent": given, **vars(problem), **SETTINGS.get(part, {})}
    env = gymnasium.make(ID, **options) if rows == 1 else gymnasium.make_vec(ID, rows, **options)
    rule = baselines.make("density-greedy" if problem.removable else "greedy", problem)
    adapter, actions = KeepAdapter(rule, env), []
    env.reset(seed=0)
    for _ in given[0].items:
        actions.append(adapter.action())
        env.step(actions[-1])
    if part in WRAPPERS:
        wrapper = getattr(wrappers if rows == 1 else vector, part)
        env = wrapper(env, given) if part == "ClockObservation" else wrapper(env)
    if part == "CandidateActions":
        actions = [0 if rows == 1 else np.zeros(rows, int)] * len(actions)

    def work():
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    return work, rows * len(actions)


def solving(kind, scale):
    given = episodes(kind, scale)
    count = ROWS * len(given[0].items)
    return lambda: [bufknap_env.optimum(each.items, each.capacity) for each in given], count


def searching(name, problem, scale):
    policy, trials = find_policy(name, problem), round(300 * scale)
    return partial(bufknap_env.find_worst_case, policy, problem, trials=trials), trials


def auditing(name, problem, scale):
    """A unit is a buffer. The grid is so fine that the budget ends the audit."""
    policy, states = find_policy(name, problem), round(300 * scale)
    items = bufknap_env.grid_items(problem, *((47, 7) if problem.proportional else (13, 2)))
    capacity = 47 if problem.proportional else 13
    return partial(bufknap_env.audit, policy, problem, capacity, items, max_states=states), states


def reading(suffix, scale):
    """The file is written into the working folder."""
    count, path = round(3000 * scale), Path(f"rows.{suffix}")
    numbers = np.random.default_rng(0).integers(1, 10**5, (count, 2)) / 100
    frame = pd.DataFrame(numbers, columns=["size", "value"])
    {
        "csv": partial(frame.to_csv, index=False),
        "csv.gz": partial(frame.to_csv, index=False),
        "jsonl": partial(frame.to_json, orient="records", lines=True),
        "xlsx": partial(frame.to_excel, index=False),
        "parquet": frame.to_parquet,
    }[suffix](path)
    return partial(bufknap_env.read_instances, path, 15_013.7, window=100), count


def played(kind, scale):
    problem = Problem(1.3, proportional=kind == PROPORTIONAL)
    rule = baselines.make("density-greedy", problem)
    return bufknap_env.play(rule, problem, episodes(kind, scale)[0])


def storing(scale):
    episode = played(UNCORRELATED, scale)

    def work():
        bufknap_env.write_episodes("episodes.json", [episode] * ROWS, overwrite=True)
        bufknap_env.read_episodes("episodes.json")

    return work, ROWS * len(episode.items)


def rendering(mode, kind, scale):
    """Ten frames of an episode, once its buffer is full."""
    given, problem = solved(kind, scale), Problem(1.3, proportional=kind == PROPORTIONAL)
    env = gymnasium.make(ID, opponent=given, render_mode=mode, **vars(problem))
    adapter = KeepAdapter(baselines.make("density-greedy", problem), env)
    env.reset(seed=0)
    for _ in range(len(given[0].items) // 2):
        env.step(adapter.action())
    return lambda: [env.render() for _ in range(10)], 10


def drawing(suffix, kind, scale):
    episode = played(kind, scale / 10)
    return partial(save_episode, episode, f"episode.{suffix}", ""), len(episode.items)


def described(name, problem, kind):
    return f"{name}, R = {float(problem.R):g}, {'' if problem.removable else 'no '}eviction, {kind}"


def all_rows():
    """Each row's title, and its jobs by their interfaces' names."""
    for name, R, removable, kinds in POLICIES:
        for kind in kinds:
            problem = Problem(R, removable=removable, proportional=kind == PROPORTIONAL)
            jobs = {x: partial(deciding, name, problem, kind, INTERFACES[x]) for x in INTERFACES}
            yield described(name, problem, kind), jobs
    for part in (*SETTINGS, *WRAPPERS):
        for removable in (False,) if part in ("summary", "ClockObservation") else (True, False):
            for kind in KINDS:
                problem = Problem(1.3, removable=removable, proportional=kind == PROPORTIONAL)
                step = partial(stepping, part, problem, kind)
                jobs = {"environment": partial(step, 1), "batch": partial(step, ROWS)}
                yield described(f"step, {part}", problem, kind), jobs
    for name, problem in [
        ("keep-best", Problem(1.3)),
        ("paper", Problem(1.3, proportional=True)),
        ("GeneralRemovable", Problem(1.5)),
    ]:
        jobs = {"search": searching, "audit": auditing}
        yield f"worst case of {name}", {x: partial(jobs[x], name, problem) for x in jobs}
    suffixes = "csv", "csv.gz", "jsonl", "xlsx", "parquet"
    yield "files", {**{x: partial(reading, x) for x in suffixes}, "stored episodes": storing}
    for kind in KINDS:
        yield f"optimum, {kind}", {"optimum": partial(solving, kind)}
        frames = {mode: partial(rendering, mode, kind) for mode in ("ansi", "rgb_array")}
        yield f"drawing, {kind}", frames | {x: partial(drawing, x, kind) for x in ("gif", "png")}
