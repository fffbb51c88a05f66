"""The examples, and the manual's code and commands, run as a user would run them."""

import io
import random
import re
import runpy
import sys
import tomllib
import warnings
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path

import pytest
from manual import blocks, bufknap_arguments, code_spans, commands, run_bufknap, run_python

from bufknap_cli import parsing
from bufknap_cli.main import COMMANDS
from bufknap_studies import suite
from bufknap_studies.sweeping.worker import run_job

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# test_wheel.py follows the tutorial at full size, so it is not run a second time here.
LOOKED_UP = [page for page in PAGES if page.name != "tutorial.md"]
EXAMPLES = {
    "adversarial_ppo": (["1"], r"worst OPT/ALG found: \S+"),
    "candidate_ppo": (["1", "20"], r"(?=.*ppo +0\.\d+)(?=.*first candidate +0\.9).*paper +0\.[89]"),
    "curriculum": (["1", "20"], r"R = 1\.4.*R = 1\.25.*R = 1\.1\b.*paper +0\.9"),
    "maskable_ppo_batch": (["1"], r"mean ALG/OPT 0\.\d+ ±"),
    "own_adversary": ([], r"paper: sizes \[71, 56, 44\], OPT/ALG 100/71"),
    "own_csv": ([], r"100 days.*keep-best: mean ALG/OPT 0\.9"),
    "own_network": (["40000"], r"mean ALG/OPT 0\.[89]\d+ ±"),
    "own_policy": ([], r"guarded: mean.*worst OPT/ALG \S+ = 1\.[34]"),
    "plain_ppo": (["1"], r"mean ALG/OPT 0\.\d+ ±"),
    "recurrent_ppo": (["1", "5"], r"lstm +0\.\d+"),
    "self_play": (["300"], r"keeper gets ALG/OPT"),
    "vector_loop": ([], r"mean ALG/OPT 0\.92"),
}
# The most that a flag may be when a command is run here. One that is unset gets this too.
SMALL = {"steps": 1, "envs": 16, "episodes": 4, "max_states": 50, "plans": 1, "memory": 20}
# Worst cases and made-up items are unlike a network's training, and one step teaches nothing.
EXPECTED = re.compile("far from its training|fine-tuning did not beat|the network did not win")
FLAG = re.compile(r"(?<![\w-])--[A-Za-z][\w-]*")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_each_example_is_short_and_runs(example, capsys, monkeypatch, empty_folder):
    arguments, expected = EXAMPLES[example.stem]
    monkeypatch.setattr(sys, "argv", [str(example), *arguments])
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.S)
    assert len(example.read_text(encoding="utf-8").splitlines()) < 60


def faults_in_code(page):
    """Run a page's Python. A fault is a warning, or output that is not as the page states."""
    namespace, faults = {"__name__": "__main__"}, []
    for block in blocks(page, "python"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            printed = run_python(block.code, namespace)
        faults += [f"warns: {w.message}" for w in caught if issubclass(w.category, UserWarning)]
        if block.shown is not None and printed.split() != block.shown.split():
            faults.append(f"prints: {printed}")
        if "print(" in block.code and not printed:
            faults.append("prints nothing")
    return faults


@pytest.mark.parametrize("page", [p for p in LOOKED_UP if blocks(p, "python")], ids=name_of)
def test_each_pages_code_runs(page, empty_folder):
    assert faults_in_code(page) == []


def test_code_that_warns_or_belies_its_page_is_caught(empty_folder):
    page = Path("page.md")
    page.write_text(
        "```python\nimport warnings\nwarnings.warn('odd')\n```\n\n"
        "```python\nprint(1)\n```\n\n```text\n2\n```\n\n"
        "```python\nprint(3)\n```\n\n```text\n3\n```\n"
    )
    assert faults_in_code(page) == ["warns: odd", "prints: 1\n"]


def commands_of(page):
    """The commands in `sh` blocks, and then those in the text that give a flag its value."""
    in_blocks = [words for block in blocks(page, "sh") for words in commands(block.code)]
    whole = re.compile(r"bufknap \w+ .*--[\w-]+ [^-\s]")
    placeholder = re.compile(r" [A-Z_]+\b(?![a-z])|…")
    spans = [s for s in code_spans(page) if whole.match(s) and not placeholder.search(s)]
    return in_blocks + [words for span in spans for words in commands(span)]


def shrunk(flags, command):
    """The same flags at a small size. A file of items that the reader would bring is made up."""
    given = {each.name: getattr(flags, each.name) for each in fields(flags)}
    changes = {name: shrunk(part, command) for name, part in given.items() if is_dataclass(part)}
    changes |= {
        name: min(given[name] or most, most) for name, most in SMALL.items() if name in given
    }
    for kind, unused in (("evaluate", ["config"]), ("audit", ["config", "episodes"])):
        if given.get("kind") == kind:  # a sweep refuses flags that it has no use for
            changes |= {name: given[name] for name in unused}
    if "trials" in given and (given.get("worst_case") or command == "train"):
        changes["trials"] = 0 if command == "train" else 50
    if given.get("imitate"):
        changes["imitation_steps"] = 100
    if command == "prove" or given.get("kind") == "audit":
        changes |= {"grid": 10, "min_size": None} if "grid" in given else {}
        changes |= {"buffer": None, "ratio": None} if "buffer" in given else {}
    if command == "table":
        changes["epsilon"] = 0.2
    if given.get("file") and given["file"].suffix != ".json" and not given["file"].exists():
        make_up_items(flags)
    return replace(flags, **changes)


def make_up_items(flags):
    """Write a table that has the columns and suits the capacity that the flags name."""
    rng, capacity = random.Random(0), float(flags.capacity or 100)
    names = ["id", "size", "value", "episode", "capacity"]
    for role, column in enumerate([flags.size_column, flags.value_column, flags.episode_column], 1):
        if column and not column.isdigit():
            names[role] = column
    length = flags.window or 10
    rows = [
        [row, round(capacity * rng.uniform(0.1, 0.6)), rng.randint(1, 99), row // length, capacity]
        for row in range(10 * length)
    ]
    if flags.time_column:
        names.append(flags.time_column[0])
        rows = [[*row, f"2026-03-{1 + row[3]:02} {row[0] % length:02}:30"] for row in rows]
    flags.file.parent.mkdir(parents=True, exist_ok=True)
    flags.file.write_text("\n".join(",".join(map(str, row)) for row in [names, *rows]))


@pytest.fixture
def small_size(monkeypatch, empty_folder, quick_tuning):
    """Commands are parsed as they are written, and then shrunk. Sweeps stay in this process."""
    parse = parsing.parse

    def in_this_process(jobs, where, runs):
        return ((job, run_job(job, runs / job.key).figures) for job in jobs)

    monkeypatch.setattr(parsing, "parse", lambda *given: shrunk(parse(*given), given[1]))
    monkeypatch.setattr("bufknap_studies.sweeping.sweep.run_locally", in_this_process)
    monkeypatch.setattr("bufknap_studies.sweeping.sweep.run_on_dask", in_this_process)
    monkeypatch.setattr("bufknap_studies.suite.EPISODES", 20)
    monkeypatch.setattr("bufknap_studies.suite._anchors", suite._anchors.__wrapped__)
    monkeypatch.setattr(sys, "stdin", io.StringIO("r\n" * 1000))


RUNNABLE = [page for page in LOOKED_UP if any(map(bufknap_arguments, commands_of(page)))]


@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_each_pages_commands_run(page, small_size):
    for arguments in filter(None, map(bufknap_arguments, commands_of(page))):
        printed, warned = run_bufknap(arguments)
        assert printed.strip(), arguments
        assert [each for each in warned if not EXPECTED.search(each)] == [], arguments


@cache
def flags_of(command):
    return set(FLAG.findall(run_bufknap([command, "--help"])[0]))


def fault_in_command(words):
    """What can be found wrong with a command without running it, or None."""
    program, *rest = words
    flags = {word for word in rest if FLAG.fullmatch(word)}
    if (arguments := bufknap_arguments(words)) is not None:
        if not arguments or arguments[0] in ("--help", "--version"):
            return None
        unknown = flags - flags_of(arguments[0]) if arguments[0] in COMMANDS else {arguments[0]}
    elif program == "make":
        makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
        marks = {word: f"$({word.split('=')[0]})" if "=" in word else f"\n{word}:" for word in rest}
        unknown = {word for word, mark in marks.items() if mark not in makefile}
    elif program == "python":
        if not (script := ROOT / rest[0]).is_file():
            return f"there is no {rest[0]}"
        unknown = flags - set(FLAG.findall(script.read_text(encoding="utf-8")))
    elif words[:2] == ["pip", "install"]:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        extras = {e for names in re.findall(r"\[(.*?)\]", str(rest[-1])) for e in names.split(",")}
        unknown = extras - project["optional-dependencies"].keys()
        unknown |= {word for word in rest if word.endswith(".txt") and not (ROOT / word).exists()}
    else:
        return None if words == [".", ".venv/bin/activate"] else f"no test knows {program}"
    return f"unknown: {' '.join(sorted(unknown))}" if unknown else None


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_target_script_and_flag_that_a_page_names_exists(page):
    spans = code_spans(page)
    named = [span for span in spans if re.match(r"(bufknap|make|python|pip) ", span)]
    listed = [words for code in named for words in commands(code)] + commands_of(page)
    assert [(words, fault) for words in listed if (fault := fault_in_command(words))] == []

    scripts = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "benchmarks").glob("*.py"))
    known = set(FLAG.findall(scripts)).union(*map(flags_of, COMMANDS))
    assert {flag for span in spans if span.startswith("--") for flag in FLAG.findall(span)} <= known


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ("bufknap evalute", "unknown: evalute"),
        ("bufknap audit --gird 5", "unknown: --gird"),
        ("make manual ARGS=1", "unknown: manual"),
        ("python benchmarks/gone.py", "there is no benchmarks/gone.py"),
        ("python benchmarks/search.py --fill", "unknown: --fill"),
        ("pip install -c pins.txt '.[dask,desk]'", "unknown: desk pins.txt"),
        ("tar x", "no test knows tar"),
    ],
)
def test_a_wrong_command_is_caught(command, fault):
    assert fault_in_command(*commands(command)) == fault
