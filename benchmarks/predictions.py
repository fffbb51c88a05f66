"""Without eviction: the mean against a prediction's error and against the guarantee.

Usage: python benchmarks/predictions.py [DATA_FOLDER]

It draws three figures into docs/images, and prints its section of docs/results.md. DATA_FOLDER
holds the traces that traces.py names.
"""

import math
import sys
from itertools import product

import numpy as np
from measuring import IMAGES, new_pool, plus_minus, remembered, table
from traces import DATA, LONG, SHUFFLES, long_stream

import baselines
from baselines.registry import usable
from bufknap_env import Problem, evaluate
from bufknap_env.drawing import style
from bufknap_env.problem.promise import Promise, shown_guarantee

BUFFERS, ERRORS, SLACKS, TRUSTS = (1, 1.5), (0, 0.25, 0.5, 1, 2), (1, 1.5, 3), (0.33, 0.66, 0.9)
LA_ECT = [f"la-ect(trust={trust})" for trust in TRUSTS]
LISTENERS = [*LA_ECT, "trusting", "guarded-trusting"]
LOOKS = {
    "zcl": ("#777777", "v"),
    **dict(zip(LA_ECT, [("#F0B429", "^"), ("#E07000", "^"), ("#8C3300", "^")], strict=True)),
    "trusting": ("#009E73", "s"),
    "guarded-trusting": ("#009E73", "D"),
    "pacer": ("#0072B2", "o"),
    "guarded-pacer": ("#0072B2", "D"),
}


@remembered
def point(data_folder, stream, R, name, error, slack):
    """The mean, its interval and the guarantee. No policy has a past."""
    past, scored = long_stream(data_folder, stream)
    problem, plain = Problem(R, removable=False), name.removeprefix("guarded-")
    promise = vars(Promise.kept_by([*past.instances, *scored.instances]))
    policy, ratio = baselines.make(plain, problem, **usable(plain, promise)), math.inf
    if name != plain:
        ratio = slack * baselines.bounds(problem, **promise).best_upper
        policy = baselines.guard(policy, problem, ratio, **promise)
    elif name == "zcl" or name in LA_ECT:
        ratio = (1 + math.log(promise["U"] / promise["L"])) / (1 - getattr(policy, "trust", 0))
    options = {"episodes": SHUFFLES if scored.shuffle_items else 30, "announce": True}
    options["prediction_error"] = error if name in LISTENERS else None
    score = evaluate({"": policy}, problem, scored, **options).scores[""]
    return score.mean, score.interval, ratio


def grid(pool, data_folder, lines):
    """For each buffer and stream, each policy's points. `lines` gives their errors and slacks."""
    jobs = {
        (R, stream): {
            name: [pool.submit(point, data_folder, stream, R, name, *at) for at in lines(name)]
            for name in LOOKS
        }
        for R, stream in product(BUFFERS, LONG)
    }
    return {
        place: {name: np.array([job.result() for job in line]).T for name, line in each.items()}
        for place, each in jobs.items()
    }


def draw(found, by_guarantee, label, file):
    figure = style.new_figure(15, 7)
    panels = figure.subplots(len(BUFFERS), len(LONG), sharey=True).flat
    for axes, ((R, stream), lines) in zip(panels, found.items(), strict=True):
        for name, (means, intervals, ratios) in lines.items():
            colour, marker = LOOKS[name]
            look = {"color": colour, "label": name, "ls": "--" if "guarded" in name else "-"}
            along = ratios if by_guarantee else ERRORS
            if len(along) != len(means) or math.isinf(along[0]):
                axes.axhline(means[0], lw=1.2, **look)
            else:
                axes.errorbar(along, means, intervals, marker=marker, elinewidth=0.5, **look)
        axes.set(title=f"{stream}, R = {R}", ylim=(0, 1.03))
        if by_guarantee:
            axes.set_xscale("log")
            axes.set(xlim=(1, 200), xticks=[1, 3, 10, 30, 100], xticklabels=[1, 3, 10, 30, 100])
        axes.grid(alpha=0.25)
    figure.supxlabel(label)
    figure.supylabel("mean ALG / OPT")
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    shown = [handles[name] for name in LOOKS]
    figure.legend(shown, LOOKS, loc="outside upper center", ncols=len(LOOKS), frameon=False)
    style.save_figure(figure, IMAGES / file)


def draw_ratios():
    figure, buffers = style.new_figure(7.5, 4.2), np.linspace(1, 5, 81).round(2)
    axes = figure.subplots()
    for colour, spread in zip(style.PALETTE, (10, 100, 10_000), strict=False):
        problems = [Problem(float(R), removable=False) for R in buffers]
        known = [baselines.bounds(each, L=1, U=spread, largest=0.05) for each in problems]
        axes.plot(buffers, [x.best_lower for x in known], color=colour, label=f"U/L = {spread:,}")
        axes.plot(buffers, [x.best_upper for x in known], color=colour, ls="--")
    axes.set(xlabel="R", ylabel="competitive ratio", ylim=(1, None))
    axes.set_title("Solid: the best ratio for small items. Dashed: proven for sizes up to 0.05.")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    style.save_figure(figure, IMAGES / "no-eviction.png")


def costs(pool, data_folder):
    rows = []
    for stream, R in product(("auctions", "requests"), BUFFERS):
        past, scored = long_stream(data_folder, stream)
        promise = Promise.kept_by([*past.instances, *scored.instances])
        cases = ("pacer", 0, 1), ("guarded-pacer", 0, 1), ("guarded-pacer", 0, 3)
        jobs = [pool.submit(point, data_folder, stream, R, *case) for case in cases]
        means = [plus_minus(*job.result()[:2]) for job in jobs]
        rows.append([stream, f"{promise.U / promise.L:,.0f}", str(R), *means])
    header = ["stream", "U/L", "R", "no guard", "the strongest ratio", "three times that ratio"]
    return table(header, rows)


def section(pool, data_folder):
    def errors(name):
        return [(error, 1) for error in (ERRORS if name in LISTENERS else [0])]

    def slacks(name):
        return [(0, slack) for slack in (SLACKS if "guarded" in name else [1])]

    found = grid(pool, data_folder, errors)
    draw(found, False, "the prediction's error σ (0 is a perfect prediction)", "predictions.png")
    label = "guaranteed OPT / ALG (left is safer; a level line has no guarantee)"
    draw(grid(pool, data_folder, slacks), True, label, "promises.png")
    draw_ratios()
    rows, wins = [], dict.fromkeys(BUFFERS, 0)
    for (R, stream), lines in found.items():
        ours, theirs = lines["guarded-pacer"][:, 0], lines[LA_ECT[1]][:, 0]
        wins[R] += theirs[0] > ours[0]
        means = [lines[x][:2, 0] for x in ("zcl", "guarded-pacer", "guarded-trusting", LA_ECT[1])]
        zcl, *guarded, la_ect = (plus_minus(*each) for each in means)
        ratios = shown_guarantee(ours[2]), f"{theirs[2]:.1f}"
        rows.append([stream, str(R), zcl, *guarded, ratios[0], la_ect, ratios[1]])
    header = ["stream", "R", "zcl", "guarded pacer", "guarded trusting", "their guarantee"]
    return f"""## Guarantees and predictions without eviction

Without eviction, general items have a guarantee only under [a promise](guard.md#promises) about
their densities and sizes. This section shows what that guarantee costs, and how much [a
prediction](guard.md#predictions) helps. The episodes are the scored halves of the long streams
above. The promise is the tightest that each whole trace keeps. The length is announced, and no
policy has a past, so **the pacer here is the unprimed one.** `python benchmarks/predictions.py`
prints this section.

The first figure shows how the means fall as the prediction gets worse. The guard is at its
strongest ratio.

![Mean against the prediction's error](images/predictions.png)

The second figure and the table set the mean against the guarantee. The policies that take a
prediction get a perfect one, and the pacer takes none. The guard's ratios are proven for these very
sizes. Those of `zcl` and `la-ect` are [formulas](theory/no-eviction.md#the-ratio-of-la-ect) for
R = 1 and vanishing sizes. They are too low at R = 1, and take no credit for the buffer at R = 1.5.

![Mean against the guarantee](images/promises.png)

`la-ect` at a trust of 0.66 has a perfect prediction and a weaker guarantee. With those it has a
higher mean than the guarded pacer on {wins[1]} of the {len(LONG)} streams at R = 1, and on
{wins[1.5]} at R = 1.5.

{table([*header, "la-ect, trust 0.66", "its formula"], rows)}

The last table shows what the guard costs the unprimed pacer, and how much a weaker ratio wins back.
U/L is the highest promised density over the lowest.

{costs(pool, data_folder)}"""


if __name__ == "__main__":
    with new_pool() as pool:
        print(section(pool, sys.argv[1] if sys.argv[1:] else str(DATA)))
