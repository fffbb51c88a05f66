"""What a policy's name means: a baseline, trained weights, or module:attribute, guarded or not."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import baselines
from agents.runs import locating
from agents.runs.locating import BUILT_IN, SHIPPED, shipped_names
from baselines import registry
from baselines.guarding import Guarded, GuardRequest
from baselines.registry import GUARDED
from bufknap_env import TASKS, InputError, Policy, Problem
from bufknap_env.basics.errors import unknown_name
from bufknap_env.basics.importing import is_import_path, module_exists
from bufknap_env.opponents.registry import OpponentLike
from bufknap_env.policies.importing import users_policy
from bufknap_env.problem.promise import Promise
from bufknap_studies.learning import LearningData
from bufknap_studies.provenance import Fingerprinted, digests

TRAINED, GENERALIST = "trained", "generalist"
_CHECKPOINTS = (".zip", ".pt", ".pth", ".pkl", ".ckpt", ".onnx", ".npz", ".keras", ".safetensors")
_KINDS = {
    "baseline": "the baseline",
    "trained": "the task's shipped weights",
    "shipped": "the shipped weights",
    "run": "the run folder",
    "import": "the module's attribute",
}


@dataclass(frozen=True)
class Choice:
    """A name with its meaning settled. `source` is a baseline, a folder or module:attribute."""

    name: str
    kind: Literal["baseline", "trained", "shipped", "run", "import"]
    source: str
    guard: GuardRequest | None = None
    options: dict[str, float] = field(default_factory=dict, hash=False)  # a baseline's own

    @property
    def folder(self) -> Path | None:
        return Path(self.source) if self.kind in ("shipped", "run") else None

    @property
    def described(self) -> str:
        return f"the guard around {_KINDS[self.kind]}" if self.guard else _KINDS[self.kind]

    @property
    def learns(self) -> bool:
        return self.kind == "baseline" and registry.learns(self.source)

    def asked(
        self, problem: Problem, guard: GuardRequest | None, limits: Mapping[str, float]
    ) -> "Choice":
        """Under `guard`, if one is given, and with the flags --L, --U and --largest.

        A guard takes those as a promise. A baseline takes the ones that are among its options.
        """
        name = GUARDED + self.name if guard and not self.guard else self.name
        if guard := guard or self.guard:
            guard = replace(guard, promise=Promise.given(problem, **limits))
        options = registry.usable(self.source, limits) if self.kind == "baseline" else {}
        return replace(self, name=name, guard=guard, options=options)

    def build(self, problem: Problem, tuning: LearningData | OpponentLike | None = None) -> Policy:
        """`tuning` is what a baseline may learn from."""

        def guarded(policy: Policy) -> Policy:
            return Guarded(policy, problem, self.guard) if self.guard else policy

        guarded(baselines.make("greedy", problem))  # refuses a bad guard before any tuning
        if self.folder:
            from agents.runs.checkpoint import load

            return guarded(load(self.folder))
        if self.kind == "import":
            made_from = digests(self.source)  # before the user's code can change them
            return guarded(Fingerprinted(users_policy(self.source, problem), made_from))
        if isinstance(tuning, LearningData) and self.learns:
            return tuning.teach(
                lambda source: guarded(
                    registry.make_untuned(self.source, problem)
                    if source is None
                    else registry.make_tuned(self.source, problem, source)
                )
            )
        opponent = None if isinstance(tuning, LearningData) else tuning
        return guarded(registry.make_tuned(self.source, problem, opponent, **self.options))


def resolve(
    text: str, problem: Problem, task: str | None = None, opponent: str | None = None
) -> Choice:
    """The one meaning of `text`. The names of the task and the opponent settle `trained`."""
    meanings = _meanings(text)
    if len(meanings) > 1:
        told = {spelling: each.described for spelling, each in meanings.items()}
        raise locating.ambiguous(text, told)
    if not meanings:
        bare = text.removeprefix(GUARDED)
        if os.path.isdir(bare):
            locating.locate(Path(bare))  # says what the folder lacks
        if Path(bare).suffix.lower() in _CHECKPOINTS:
            raise _needs_a_loader(bare)
        names = [*(entry.name for entry in registry.POLICIES), TRAINED, *shipped_names()]
        unknown = unknown_name("policy", bare, names)
        raise InputError(f"{unknown}; or a run folder, or module:attribute")
    [choice] = meanings.values()
    if choice.kind == "trained":
        folder = SHIPPED / _trained_for(problem, task, opponent)
        return replace(choice, kind="shipped", source=str(folder))
    return choice


def find_policy(
    text: str,
    problem: Problem,
    tuning: LearningData | OpponentLike | None = None,
    task: str | None = None,
) -> Policy:
    """`tuning` is what a baseline may learn from. A task's name there also settles `trained`."""
    opponent = tuning if isinstance(tuning, str) else None
    return resolve(text, problem, task, opponent).build(problem, tuning)


def find_weights(
    text: str, problem: Problem, task: str | None = None, opponent: str | None = None
) -> Path:
    """The folder of a policy that training can start from."""
    choice = resolve(text, problem, task, opponent)
    if choice.folder is None or choice.guard:
        raise InputError(
            f"{text} is {choice.described}, and training starts from weights; "
            f"name a run folder, or shipped weights such as {GENERALIST}"
        )
    return choice.folder


def names_baseline(text: str) -> bool:
    return registry.is_baseline(text.removeprefix(GUARDED).removeprefix(BUILT_IN))


def _meanings(text: str) -> dict[str, Choice]:
    """All that `text` can stand for, each under a spelling that means nothing else."""
    name, found = text.removeprefix(BUILT_IN), {}
    if name == TRAINED:
        found[BUILT_IN + name] = Choice(text, "trained", name)
    if registry.is_baseline(name) and not name.startswith(GUARDED):
        found[BUILT_IN + name] = Choice(text, "baseline", name)
    for spelling, folder in locating.folders_named(text).items():
        shipped = spelling.startswith(BUILT_IN)
        found[spelling] = Choice(text, "shipped" if shipped else "run", str(folder))
    if registry.is_guarded(text):
        for spelling, inner in _meanings(text.removeprefix(GUARDED)).items():
            # A module that cannot be found is no rival, though alone it gives the best error.
            if not found or inner.kind != "import" or module_exists(inner.source):
                found[GUARDED + spelling] = replace(inner, name=text, guard=GuardRequest())
    if (
        is_import_path(text.partition("(")[0])
        and name == text
        and (not found or module_exists(text))
    ):
        module, _, attribute = text.partition(":")
        spelling = f"{module.removesuffix('.py')}.py:{attribute}"
        found[spelling] = Choice(text, "import", text)
    return found


def _trained_for(problem: Problem, task: str | None, opponent: str | None) -> str:
    """The task whose weights `trained` stands for."""
    shipped = {name: TASKS[name] for name in shipped_names() if name in TASKS}
    plain, stream = replace(problem, augmented=False), (opponent or "").partition("(")[0]
    alike = [name for name, own in shipped.items() if replace(own.problem, R=plain.R) == plain]
    if task or stream in alike:
        fitting = [name for name in shipped if name == (task or stream)]
    else:  # weights that count on being told more are for their own task only
        alike = [name for name in alike if not shipped[name].told]
        fitting = [name for name in alike if shipped[name].problem == plain] or alike
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise InputError(
            f"no trained weights are shipped for {task or problem}; use the policy {GENERALIST}, "
            "or make your own with `bufknap train`"
        )
    raise InputError(
        f"`trained` could be the weights of {' or '.join(fitting)}; name one of them as the "
        f"policy, give --task, or use {GENERALIST}, which suits any stream"
    )


def _needs_a_loader(path: str) -> InputError:
    error = InputError(
        f"{path} looks like another library's checkpoint, and loading one can run code; write a "
        f"loader in mine.py, and give --policy 'mine:load(path={json.dumps(path)})'"
    )
    error.add_note(
        "For Stable-Baselines3, with the task and the arguments that you trained with:\n"
        "    import gymnasium, bufknap_env\n"
        "    from stable_baselines3 import PPO\n"
        "    def load(path):\n"
        '        model, env = PPO.load(path), gymnasium.make("bufknap/GeneralRemovable-v0")\n'
        "        act = lambda seen: model.predict(seen, deterministic=True)[0]\n"
        "        return bufknap_env.as_policy(act, env, batched=True)"
    )
    return error
