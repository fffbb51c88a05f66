"""Writes docs/tasks/ and docs/reference/ from the code, as plain Markdown. `make docs` runs it."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
import gymnasium

import baselines
from bufknap_env import TASKS, make_opponent
from bufknap_env.compiled import demand, history
from bufknap_env.problem.tasks import DRIFTING, STEADY, VARIED, Task

DOCS = Path(__file__).parents[1]
NOTICE = "<!-- `make docs` writes this page from the code, with docs/tools/generate.py. -->"

# Classes that a user meets without importing them, so that no `__all__` lists them.
MET_IN_USE = {
    "bufknap_env": {
        "Environments": [
            "envs.single.BufferKnapsackEnv",
            "envs.settings.Arguments",
            "envs.batch.BufferKnapsackBatch",
            "envs.core.Core",
            "envs.settings.Settings",
            "envs.state.State",
            "envs.state.Hindsight",
            "envs.state.Briefing",
            "envs.two_player.TwoPlayerEnv",
        ],
        "Results": [
            "analysis.auditing.Audit",
            "analysis.evaluation.Evaluation",
            "analysis.evaluation.Score",
            "envs.decoding.Observed",
            "playing.live.Decision",
            "playing.live.Packed",
            "problem.tasks.Task",
        ],
    },
    "baselines": {"Results": ["ratios.Bounds", "guarding.Guarded"]},
    "agents": {},
    "bufknap_studies": {"Results": ["suite.Benchmark"]},
}

_SMALL = "Its best possible mean is known exactly, so it shows how much a learner misses, for {}."
PURPOSES = {
    "GeneralRemovable": "It is the paper's standard problem, and a quick check of your setup. "
    "Simple rules already do very well.",
    "CorrelatedRemovable": "Values follow sizes, so density is a poor guide and a policy has to "
    "see what packs together.",
    "ProportionalRemovable": "It is about filling the knapsack exactly. The theory is richest "
    "here, so use it to study worst cases.",
    "GeneralNonRemovable": "A policy only accepts or rejects, so any algorithm can learn it "
    "without masks. It has to learn to wait for good items.",
    "ProportionalNonRemovable": "A policy only accepts or rejects, and has to collect sizes that "
    "complete each other.",
    "LargeBuffer": "It tests whether a network copes with many slots. Its best mean is very nearly "
    "1, so it cannot rank good policies.",
    "TightBuffer": "The buffer has hardly any spare room, so evictions are hard to choose. It is "
    "the best task for comparing learners.",
    "UnknownRemovable": "Each episode has another law of items, so a policy has to adapt within "
    "the episode.",
    "UnknownNonRemovable": "Each episode has another law of items, and a mistake cannot be undone.",
    "SmallGeneralRemovable": _SMALL.format("general items with eviction"),
    "SmallGeneralNonRemovable": _SMALL.format("general items without eviction"),
    "SmallProportionalRemovable": _SMALL.format("proportional items with eviction"),
    "SmallProportionalNonRemovable": _SMALL.format("proportional items without eviction"),
    "LongSteady": "It is about spending a budget over thousands of steps. The pacer leaves next "
    "to nothing to learn.",
    "LongDrifting": "It is about spending a budget while the level of value drifts. Here a learner "
    "can beat the pacer.",
}


def pages() -> dict[Path, str]:
    """Every generated page, by its path."""
    loader = griffe.GriffeLoader(search_paths=[DOCS.parent], allow_inspection=False)
    packages = {name: loader.load(name) for name in MET_IN_USE}
    texts = {f"reference/{name}.md": reference_page(each) for name, each in packages.items()}
    texts |= {f"tasks/{name}.md": task_page(name, task) for name, task in TASKS.items()}
    texts["tasks/README.md"] = task_index()
    return {DOCS / name: f"{text.strip()}\n\n{NOTICE}\n" for name, text in texts.items()}


def table(*rows: list[Any]) -> str:
    header, *body = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def wrapped(text: str) -> str:
    return textwrap.fill(text, 104, break_long_words=False, break_on_hyphens=False)


def reference_page(package: Any) -> str:
    groups, seen = {}, set()
    for module in exporting(package):
        found = {f"{module.path}.{name}": resolved(module[str(name)]) for name in module.exports}
        new = {path: each for path, each in found.items() if each.path not in seen}
        seen |= {each.path for each in new.values()}
        if new:
            groups["Main names" if module is package else f"In `{module.path}`"] = new
    for title, paths in MET_IN_USE[package.name].items():
        groups[title] = {f"{package.name}.{path}": package[path] for path in paths}
    contents = [
        [title, ", ".join(f"[{each.name}](#{anchor(path)})" for path, each in group.items())]
        for title, group in groups.items()
    ]
    parts = [f"# API: {package.name}", package.docstring.value, table(["part", "names"], *contents)]
    for title, group in groups.items():
        parts += [f"## {title}", *(entry(path, each) for path, each in group.items())]
    return paragraphs(*parts)


def exporting(module: Any) -> Iterator[Any]:
    """The module and those within it, as far as they have an `__all__`."""
    if module.exports:
        yield module
    for _, member in sorted(module.members.items()):
        if not member.is_alias and member.is_module:
            yield from exporting(member)


def resolved(member: Any) -> Any:
    return member.final_target if member.is_alias else member


def anchor(path: str) -> str:
    return path.replace(".", "").lower()


def entry(path: str, thing: Any) -> str:
    parts = [f"### `{path}`", f"```py\n{declaration(thing)}\n```", prose(thing)]
    members = [
        member_entry(name, each)
        for name, each in (thing.members.items() if thing.is_class else ())
        if not name.startswith("_") and not each.is_alias and each.docstring
    ]
    return paragraphs(*parts, *(["Members:", "\n".join(members)] if members else []))


def check_explained(thing: Any) -> None:
    if missing := unexplained(thing):
        raise SystemExit(f"{thing.path} is public, so it needs an entry for: {', '.join(missing)}")


def member_entry(name: str, member: Any) -> str:
    check_explained(member)
    sections = member.docstring.parse("google", warnings=False)
    text = " ".join(each.value for each in sections if each.kind.name == "text")
    lines = [f"- `{call(member, typed=False) if member.is_function else name}`: {one_line(text)}"]
    lines += [f"    - `{key}`: {one_line(words)}" for key, words in entries(member).items()]
    return "\n".join(lines)


def entries(thing: Any) -> dict[str, str]:
    """What a docstring says of each parameter or attribute."""
    sections = thing.docstring.parse("google", warnings=False) if thing.docstring else []
    return {
        each.name.lstrip("*"): each.description
        for section in sections
        if section.kind.name in ("parameters", "attributes")
        for each in section.value
    }


def unexplained(thing: Any) -> list[str]:
    """The parameters that have no entry, or for a class without `__init__` the fields."""
    explained = set(entries(thing))
    if thing.is_class:
        explained.update(*map(entries, thing.mro()))
        explained |= {name for name, each in thing.members.items() if each.docstring}
    function = thing.members.get("__init__") if thing.is_class else thing
    if function is None:
        names = list(fields_of(thing))
    else:
        names = [each.name for each in function.parameters] if function.is_function else []
    return [name for name in names if name not in explained | {"self", "cls"}]


def fields_of(thing: Any) -> dict[str, Any]:
    return {
        name: each.annotation
        for name, each in thing.members.items()
        if each.is_attribute and each.annotation and "property" not in each.labels
        if not name.startswith("_")
    }


def declaration(thing: Any) -> str:
    if thing.is_attribute:
        return f"{thing.name}: {thing.annotation}"
    if thing.is_function:
        return call(thing)
    bases = ", ".join(map(str, thing.bases))
    head = f"class {thing.name}({bases})" if bases else f"class {thing.name}"
    if "__init__" in thing.members:
        return (
            f"{head}\n{call(thing['__init__'], name=thing.name)}"
            if bases
            else (call(thing["__init__"], name=head))
        )
    fields = [f"    {name}: {annotation}" for name, annotation in fields_of(thing).items()]
    return "\n".join([head + ":" * bool(fields), *fields])


def call(function: Any, name: str = "", typed: bool = True) -> str:
    shown, starred = [], False
    for each in function.parameters:
        if each.name in ("self", "cls"):
            continue
        stars = {"var_positional": "*", "var_keyword": "**"}.get(each.kind.name, "")
        if each.kind.name == "keyword_only" and not starred:
            shown.append("*")
        starred |= each.kind.name in ("keyword_only", "var_positional")
        annotation = f": {each.annotation}" if typed and each.annotation else ""
        equals = " = " if annotation else "="
        default = "" if stars or each.default is None else equals + default_of(each, function)
        shown.append(stars + each.name + annotation + default)
    returns = f" -> {function.returns}" if typed and not name and function.returns else ""
    line = f"{name or function.name}({', '.join(shown)}){returns}"
    if len(line) <= 96 or not typed:
        return line
    return f"{name or function.name}(\n" + "".join(f"    {x},\n" for x in shown) + f"){returns}"


def default_of(parameter: Any, function: Any) -> str:
    """A named constant is shown by its value."""
    default = parameter.default
    if isinstance(default, griffe.ExprName):
        constant = resolved(function.modules_collection[default.canonical_path])
        return str(constant.value)
    return str(default)


def prose(thing: Any) -> str:
    if thing.docstring is None:
        raise SystemExit(f"{thing.path} is public, so it needs a docstring")
    check_explained(thing)
    parts = []
    for section in thing.docstring.parse("google", warnings=False):
        if section.kind.name == "text":
            parts.append(section.value)
            continue
        if section.kind.name == "admonition":
            parts += [f"{section.title}:", section.value.description]
            continue
        labels = [getattr(each, "name", "") or each.annotation for each in section.value]
        lines = [
            f"- `{label}`: {one_line(each.description)}"
            for label, each in zip(labels, section.value, strict=True)
        ]
        parts += [f"{section.kind.name.capitalize()}:", "\n".join(lines)]
    return paragraphs(*parts)


def one_line(text: str) -> str:
    return " ".join(text.split())


def span(ends: int | tuple[int, int]) -> str:
    return f"{ends:,}" if isinstance(ends, int) else f"{ends[0]:,}–{ends[1]:,}"


def stream_of(name: str, task: Task) -> dict[str, str]:
    """The task's items in words."""
    value = {
        "uncorrelated": span(task.values or (1, task.capacity)),
        "weakly-correlated": f"size ± {task.capacity // 10:,}, at least 1",
        "subset-sum": "size",
        **dict.fromkeys((VARIED, STEADY, DRIFTING), "varies"),
    }[task.family]
    return {
        "capacity": span(task.capacity),
        "items": span(task.length),
        "size": value if value == "varies" else span(task.sizes),
        "value": value,
        "slots": str(make_opponent(name, task.problem).most_held(task.problem)),
    }


def task_index() -> str:
    streams = {name: stream_of(name, task) for name, task in TASKS.items()}
    rows = [
        [f"[{name}]({name}.md)", TASKS[name].problem, *stream.values()]
        for name, stream in streams.items()
    ]
    return paragraphs(
        "# Tasks",
        wrapped(
            "A task is a problem with a random stream of items. Its Gymnasium id is "
            "`bufknap/<name>-v0`. [The environment](../environment.md) describes what all the "
            "tasks share. If in doubt, [start with TightBuffer](../first-questions.md)."
        ),
        "## What each is for",
        table(["task", "purpose"], *([name, PURPOSES[name]] for name in TASKS)),
        "## Their items",
        "A range is of uniform integers, with both ends included.",
        table(["name", "problem", *next(iter(streams.values()))], *rows),
    )


def task_page(name: str, task: Task) -> str:
    env_id, problem = f"bufknap_env:bufknap/{name}-v0", task.problem
    subset, sequential = (gymnasium.make(env_id, action_mode=m) for m in ("subset", "sequential"))
    stream, limit = stream_of(name, task), problem.buffer_limit(task.capacity)
    slots = int(stream["slots"])
    if task.family == VARIED:
        items = (
            f"An episode has {stream['items']} items. It draws its own length, law of sizes, "
            "relation of value to size, drift and unit of value, and the policy is told only the "
            "length."
        )
    elif task.family in (STEADY, DRIFTING):
        course = "follows a random walk or a wave" if task.family == DRIFTING else "stays the same"
        items = (
            f"An episode has {stream['items']} items, whose sizes and densities are near to "
            "log-normal. It draws its own load (5 to 60 knapsacks of items), spreads and unit of "
            f"value, and the policy is told only the length. The level of the densities {course}."
        )
    else:
        value = "equals its size" if stream["value"] == "size" else f"is {stream['value']}"
        items = (
            f"An episode has {stream['items']} independent items. An item's size is "
            f"{stream['size']}, and its value {value}. Ranges are uniform, with both ends included."
        )
    rule = "may be evicted later" if problem.removable else "stays for good"
    settings = {**task.settings(), "R": float(problem.R), "opponent": name}
    preset = ", ".join(
        f"`{key}={value!r}`" for key, value in settings.items() if key != "augmented"
    )
    return paragraphs(
        f"# {name}",
        wrapped(PURPOSES[name]),
        wrapped(
            f"The knapsack holds {task.capacity:,} and the buffer {limit:,}. An accepted item "
            f"{rule}. {items}"
        ),
        f'```python\nimport gymnasium\n\nenv = gymnasium.make("{env_id}")\n'
        "print(env.action_space, env.observation_space.shape)\n```",
        f"```text\n{subset.action_space} {subset.observation_space.shape}\n```",
        wrapped(
            f"The id sets {preset}. The action space is `{subset.action_space}`, or "
            f"`{sequential.action_space}` in the sequential mode. "
            "[The environment](../environment.md) describes the actions, reward and arguments."
        ),
        "## Observation",
        "It is a float32 `Box`. `decode` names [its numbers](../environment.md#observation).",
        table(["index", "content"], *observation_rows(task, slots, subset.observation_space.shape)),
        "## The best possible",
        wrapped(known_scores(name, task)),
        measured_results(name),
    )


def measured_results(name: str) -> str:
    """The page's last section, which `make results` writes."""
    path = DOCS / "tasks" / f"{name}.md"
    page = path.read_text(encoding="utf-8") if path.exists() else ""
    return "## Results\n" + page.partition("## Results\n")[2].partition("<!--")[0]


def observation_rows(task: Task, slots: int, shape: Any) -> Iterator[list[str]]:
    tagged, summary = "announce" in task.told, "observe_summary" in task.told
    widths = {
        "the arriving item, the top value, the free room, and whether the item fits": 6
        * (not summary),
        f"the size and the value of each of {slots} slots": 2 * slots * (not summary),
        "[the summary](../environment.md#the-summary)": len(demand.SUMMARY) * summary,
        "log(1 + items decided)": "observe_round" in task.told,
        "log(1 + items after the arriving one)": "announce" in task.told,
        "[the history](../environment.md#the-history) of the items so far": len(history.SUMMARY)
        * ("observe_history" in task.told),
        "a constant that tells `decode` which extras are on": tagged,
    }
    if (sum(widths.values()),) != shape:
        raise SystemExit(f"the observation has the shape {shape}; describe its new layout here")
    start = 0
    for content, width in widths.items():
        if width:
            yield [span(start if width == 1 else (start, start + width - 1)), content]
        start += width


def known_scores(name: str, task: Task) -> str:
    known = baselines.bounds(task.problem)
    if math.isinf(known.best_lower):
        worst = "no deterministic policy has a bounded OPT/ALG"
    elif known.gap:
        worst = (
            f"the best deterministic policy's worst OPT/ALG lies from {known.best_lower:.5g} to "
            f"{known.best_upper:.5g}"
        )
    else:
        worst = f"the best deterministic policy's worst OPT/ALG is {known.best_upper:.5g}"
    small = " The [best online mean](../best-online.md#the-small-tasks) is known exactly."
    return (
        f"If any items may come and the length is not announced, {worst}."
        f"{small * name.startswith('Small')}"
    )


if __name__ == "__main__":
    for path, text in pages().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
