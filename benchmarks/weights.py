"""Remakes shipped policies, and puts them into the package.

Usage: python benchmarks/weights.py NAME [NAME ...]

Names are trained in the order of RECIPES, so one that starts from another gets the new weights.
Seed 0 is shipped, whatever it scores. Without a name, the commands are listed.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from agents.runs.locating import SHIPPED
from bufknap_env import TASKS

SHARED = "--algorithm shared-baseline --epochs 1"
NARROW = f"{SHARED} --envs 2048 --learning-rate 0.003"
WIDE = f"{SHARED} --envs 8192 --batch-size 4096 --learning-rate 0.005 --entropy 0.01 --plays 4"
VARIED = f"{SHARED} --envs 4096 --batch-size 2048 --learning-rate 0.003 --plays 4"
LONG = f"{SHARED} --envs 512 --plays 4 --batch-size 8192 --learning-rate 0.002 --steps 120000000"
GUARDED_STEPS = {
    "GeneralRemovable": 1_000_000,
    "CorrelatedRemovable": 1_000_000,
    "ProportionalNonRemovable": 300_000,
    "LargeBuffer": 200_000,
    "TightBuffer": 1_000_000,
    "UnknownRemovable": 500_000,
    "SmallGeneralRemovable": 500_000,
    "SmallProportionalRemovable": 500_000,
    "SmallProportionalNonRemovable": 300_000,
}
RECIPES = {
    "generalist": f"--opponent varied --every-problem {VARIED} --entropy 0.01 --steps 150000000",
    "GeneralRemovable": f"{NARROW} --steps 3000000",
    "CorrelatedRemovable": f"{NARROW} --steps 4000000",
    "ProportionalRemovable": f"{NARROW} --steps 4000000",
    "GeneralNonRemovable": f"{WIDE} --steps 150000000",
    "ProportionalNonRemovable": f"{WIDE} --steps 180000000",
    "LargeBuffer": (
        f"{SHARED} --learning-rate 0.002 --imitate keep-best --imitation-steps 50000 "
        "--steps 1000000"
    ),
    "TightBuffer": f"{NARROW} --steps 12000000",
    "UnknownRemovable": f"--start-from generalist {VARIED} --steps 4000000",
    "UnknownNonRemovable": f"--start-from generalist {VARIED} --steps 8000000",
    "SmallGeneralRemovable": "",
    "SmallGeneralNonRemovable": "",
    "SmallProportionalRemovable": "",
    "SmallProportionalNonRemovable": "",
    "LongSteady": LONG,
    "LongDrifting": LONG,
    "ProportionalRemovable-guarded": f"{NARROW} --guard --steps 1500000",
    "ProportionalRemovable-adversarial": (
        f"{SHARED} --envs 2048 --entropy 0.01 --imitate guarded-keep-best --imitation-steps 600000 "
        "--adversarial 0.8 --attack-every 4 --caution 100 --steps 10000000"
    ),
    **{f"minimax-{R}": f"--R {R} --proportional --algorithm minimax" for R in (1.25, 1.75, 2)},
    **{
        f"{task}-guarded": f"--guard --start-from {task} {NARROW} --steps {steps}"
        for task, steps in GUARDED_STEPS.items()
    },
}


def flags(name):
    task = name.partition("-")[0]
    on_task = ["--task", task] if task in TASKS else []
    return ["train", *on_task, *RECIPES[name].split()]


def remake(name):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "bufknap_cli", *flags(name), "--episodes", "10"]
        start = time.monotonic()
        subprocess.run([*command, "--out", "run"], cwd=folder, check=True)
        (SHIPPED / name).mkdir(exist_ok=True)
        for path in Path(folder, "run").glob("policy.*"):
            shutil.copy(path, SHIPPED / name)
    print(f"{name}: {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(RECIPES):
        sys.exit(f"no recipe for {', '.join(unknown)}; choose from: {', '.join(RECIPES)}")
    for name in RECIPES:
        if not sys.argv[1:]:
            print(f"{name}: bufknap {' '.join(flags(name))}")
        elif name in sys.argv[1:]:
            remake(name)
