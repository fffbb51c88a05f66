"""The planner beside the hand-made rules, as Markdown tables.

python benchmarks/planner.py [DATA_FOLDER]
"""

import sys
import time

from traces import DATA, PROBLEMS, columns

import baselines
from bufknap_env import Replay, evaluate, play
from bufknap_env.analysis.intervals import half_width, with_interval

EPISODES = 400  # of a synthetic stream; a trace's windows are each played once


def column(problem, past, scored):
    """One stream's cells, by the name of the row."""
    episodes = None if isinstance(scored, Replay) else EPISODES
    primed = baselines.make("planner", problem, opponent=past)
    unprimed = baselines.make("planner", problem)
    play(primed, problem, scored)  # so that compiling is not timed

    def rewards(policy, announce=True, on_moves=None):
        options = {"episodes": episodes, "announce": announce, "on_moves": on_moves}
        return evaluate({"": policy}, problem, scored, **options).scores[""].rewards

    found = {
        "keep-best": rewards(baselines.make("keep-best", problem)),
        "tuned threshold": rewards(baselines.make("threshold", problem, opponent=past)),
    }
    better_rule = max(found.values(), key=lambda each: each.mean())
    moves, start = [], time.process_time()
    found["planner, primed"] = rewards(primed, on_moves=moves.append)
    speed = sum(moves) / (time.process_time() - start)
    found["planner, not primed"] = rewards(unprimed)
    found["primed, no length"] = rewards(primed, announce=False)
    found["not primed, no length"] = rewards(unprimed, announce=False)
    lead = found["planner, primed"] - better_rule
    return {
        **{name: f"{each.mean():.3f}" for name, each in found.items()},
        "primed, less the better rule": with_interval(lead.mean(), half_width(lead), signed=True),
        "primed, items a second": f"{round(speed, -2):,.0f}",
    }


if __name__ == "__main__":
    streams = columns(sys.argv[1] if len(sys.argv) > 1 else DATA)
    for title, problem in PROBLEMS.items():
        cells = [column(problem, *halves) for halves in streams.values()]
        print(f"| {title} | {' | '.join(streams)} |\n|{'---|' * (1 + len(streams))}")
        for row in cells[0]:
            print(f"| {row} | {' | '.join(each[row] for each in cells)} |")
        print(flush=True)
