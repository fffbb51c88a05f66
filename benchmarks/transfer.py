"""How each policy does on streams that it was not made for."""

import tempfile
import time

import numpy as np
import traces
from measuring import IMAGES, plus_minus, remembered, table
from traces import PROBLEMS, SYNTHETIC, TRACES, columns

import agents
from agents.runs.locating import shipped_names
from bufknap_env import TASKS, InputError, Replay, evaluate, play
from bufknap_env.analysis.intervals import half_width
from bufknap_env.drawing import style
from bufknap_studies.naming import find_policy

EPISODES, TASK_EPISODES = 1000, 300
RULES = ("keep-best", "threshold")
BASELINES = ("planner", *RULES, "paper", "density-greedy", "greedy", "random")
UNPRIMED, FINE_TUNED = "planner, not primed", "generalist, fine-tuned"
LEARNERS = ("generalist", "planner", UNPRIMED)


@remembered
def played(data_folder, title, stream, announce, label, name):
    """The rewards, the items decided a second, and the seconds of any training.

    `title` is a task, or a problem with one of its streams. None means that the policy refuses.
    """
    if title in TASKS:
        problem, past, scored, episodes = TASKS[title].problem, title, title, TASK_EPISODES
    else:
        problem, (past, scored) = PROBLEMS[title], columns(data_folder)[stream]
        episodes = None if isinstance(scored, Replay) else EPISODES
    start = time.process_time()
    try:
        if label == FINE_TUNED:
            with tempfile.TemporaryDirectory() as out:
                config = agents.TrainConfig(start_from=name)
                policy = agents.train(problem, past, out, config, announce=True, progress=False)
        else:
            policy = find_policy(name, problem, None if label == UNPRIMED else past)
        training, moves = time.process_time() - start, []
        play(policy, problem, scored, announce=announce)  # so that compiling is not timed
        start, options = time.process_time(), {"announce": announce, "on_moves": moves.append}
        score = evaluate({"": policy}, problem, scored, episodes=episodes, **options).scores[""]
    except InputError as error:
        print(f"{name} cannot play {title}: {error}")
        return None
    speed = sum(moves) / (time.process_time() - start)
    return {"rewards": score.rewards.tolist(), "speed": speed, "training": training}


def submit(pool, data_folder, title, stream, announce, label):
    return pool.submit(played, data_folder, title, stream, announce, label, label.partition(",")[0])


def rewards(job):
    return np.array(job.result()["rewards"])


def interval(data_folder, samples, stream):
    """As `evaluate` has it: a trace's episodes follow each other in time, and may be repeated."""
    if stream not in TRACES:
        return half_width(samples)
    episodes = columns(data_folder)[stream][1].instances
    return half_width(samples.reshape(-1, len(episodes)).mean(axis=0), True, episodes)


def stream_table(pool, data_folder, title):
    streams = [*TRACES, *SYNTHETIC]

    def row(label, announce=True, among=streams):
        return [submit(pool, data_folder, title, each, announce, label) for each in among]

    def difference(first, second, stream):
        gains = first - second
        width = interval(data_folder, gains, stream)
        return plus_minus(gains.mean(), width, "+") if gains.any() else "tied in each"

    jobs = {label: row(label) for label in (*RULES, *LEARNERS)}
    jobs |= {f"{label}, no length": row(label, False) for label in LEARNERS}
    tuned = row(FINE_TUNED, among=TRACES)
    found = {label: list(map(rewards, each)) for label, each in jobs.items()}
    rule = [max(pair, key=np.mean) for pair in zip(*(found[name] for name in RULES), strict=True)]
    rows = []
    for label, cells in found.items():
        means = [each.mean() for each in cells]
        widths = [interval(data_folder, *pair) for pair in zip(cells, streams, strict=True)]
        shown, spread = map(plus_minus, means, widths), np.hypot.reduce(widths) / len(cells)
        rows.append([label, *shown, plus_minus(np.mean(means), spread)])
    for label in ("generalist", "planner"):
        leads = map(difference, found[label], rule, streams)
        rows.append([f"{label} minus the better rule", *leads, ""])
    gains = map(difference, map(rewards, tuned), found["generalist"], streams)
    rows.append(["fine-tuned minus generalist", *gains, *[""] * (1 + len(SYNTHETIC))])
    speeds = [f"{round(job.result()['speed'], -2):,.0f}" for job in jobs["planner"]]
    rows.append(["planner's items a second", *speeds, ""])
    return table([title, *streams, "mean"], rows), max(j.result()["training"] for j in tuned)


def every_pair(pool, data_folder):
    """Draw the heat map, and return its widest interval."""
    tasks = [task for task in TASKS if not task.startswith("Long")]
    places = {task: (task, None, "announce" in TASKS[task].told) for task in tasks}
    for title in PROBLEMS:
        places |= {f"{trace}, {title.partition(',')[0]}": (title, trace, True) for trace in TRACES}
    own = [name for task in tasks for name in shipped_names() if name.partition("-")[0] == task]
    names = ["generalist", *BASELINES, *own]
    jobs = [[submit(pool, data_folder, *at, name) for at in places.values()] for name in names]
    means, widths = np.full((2, len(names), len(places)), np.nan)
    for row, own in enumerate(jobs):
        for column, (job, (_, stream, _)) in enumerate(zip(own, places.values(), strict=True)):
            if job.result():
                means[row, column] = rewards(job).mean()
                widths[row, column] = interval(data_folder, rewards(job), stream)
    draw(means, names, list(places))
    return np.nanmax(widths[:, : len(tasks)]), np.nanmax(widths)


def draw(means, names, places):
    figure = style.new_figure(12, 11)
    axes = figure.subplots()
    shortfall = np.clip(np.nanmax(means, axis=0) - means, 0.001, 0.5)
    image = axes.imshow(shortfall, cmap="YlOrRd", norm="log", aspect="auto")
    for (row, column), mean in np.ndenumerate(means):
        if not np.isnan(mean):
            colour = "white" if shortfall[row, column] > 0.1 else "black"
            axes.text(column, row, f"{mean:.3f}", ha="center", va="center", size=7, color=colour)
    axes.set_xticks(range(len(places)), places, rotation=45, ha="right", size=9)
    axes.set_yticks(range(len(names)), names, size=9)
    figure.colorbar(image, shrink=0.5, label="mean ALG / OPT below the column's best")
    style.save_figure(figure, IMAGES / "transfer.png")


def section(pool, data_folder):
    tables, seconds = zip(*(stream_table(pool, data_folder, t) for t in PROBLEMS), strict=True)
    counts = [len(columns(data_folder)[trace][1].instances) for trace in TRACES]
    streams = "\n\n".join(tables)
    on_tasks, on_traces = every_pair(pool, data_folder)
    return f"""## Short streams that no policy was made for

These tables show what to expect on short episodes of your own. They set [the
generalist](training.md#your-own-stream) and the planner against two simple rules, first without
eviction and then with it. The generalist has seen no trace, neither in training nor when it was
chosen.

The three traces are a Bitcoin mempool, iPinYou's advertising auctions and Azure's LLM requests.
`benchmarks/traces.py` names their files, columns and capacities. Each is cut into episodes of
{traces.WINDOW} items, without those that cannot fit. The first half is the past, from which
`threshold` and the planner learn. The second half is scored, which leaves {counts[0]}, {counts[1]}
and {counts[2]} episodes. The three synthetic streams have {EPISODES:,} episodes each.

The length is announced, except where a row says "no length". "Not primed" means that the planner
had no past. "The better rule" is whichever of the first two rows has the higher mean. Fine-tuning
the generalist on a trace's past took at most {max(seconds):.0f} s with the default options. Times
are those of one core of [this machine](performance.md).

{streams}

The heat map shows how every policy does away from home, on every short task ({TASK_EPISODES}
episodes) and trace. A cell is empty where the policy refuses the problem. No interval is wider than
±{on_tasks:.3f} on a task, or ±{on_traces:.3f} on a trace.

![Each policy's mean on each task and trace](images/transfer.png)"""
