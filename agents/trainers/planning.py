"""For trainers that play environments: which network they train, and what they refuse."""

import inspect
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import torch

from agents.config import AUTO, ResolvedConfig, TrainConfig
from agents.networks import NETWORKS, network_class
from agents.networks.architecture import Architecture
from agents.networks.base import Network
from agents.runs import checkpoint
from agents.runs.locating import locate
from agents.runs.plan import NETWORK_OPTIONS, RunPlan, RunRequest
from agents.trainers.setups import SETUPS_OF_EVERY_PROBLEM, Setup, usual_episode
from agents.trainers.teachers import find_teacher, makes_dominated_moves
from bufknap_env import InputError, Opponent, Problem
from bufknap_env.acting.decisions import Decisions, choose
from bufknap_env.analysis.searching.attacker import slots_for_attacks
from bufknap_env.basics.memory import check_memory
from bufknap_env.envs.board import bytes_per_row
from bufknap_env.envs.engine import Engine
from bufknap_env.opponents.varied import VariedStream
from bufknap_env.policies.told import Told
from bufknap_env.problem.instance import item_table

_MOST_SCORER_SLOTS = 64
_LONG, _LONG_TRACE = 500, 60  # items in an episode; a trace has too few to learn pacing from
_STEPS_WITH_EVICTION = 250_000  # on a timed file, where they are dear and the rules leave little


def plan_to_play(request: RunRequest) -> RunPlan:
    problem, stream, asked = request.problem, request.stream, request.config
    by_clock = request.settled.get("by_clock", _suits_the_clock(request))
    if asked.fall_back is None and _suits_falling_back(request):
        asked = replace(asked, fall_back=True)
        if problem.removable and asked.steps is None:
            asked = replace(asked, steps=_STEPS_WITH_EVICTION)
    if by_clock and _suits_prices(request):
        asked = replace(asked, network="priced")
    if asked.observe_summary is None and _suits_the_summary(problem, stream, asked):
        asked = replace(asked, observe_summary=True)
    config = asked.resolved(by_clock)
    architecture = replace(_architecture(problem, stream, config, request.told), by_clock=by_clock)
    start = None if asked.start_from is None else request.start or locate(asked.start_from)
    if start:
        architecture = _continuing(architecture, asked, start)
    config = replace(config, **{name: getattr(architecture, name) for name in NETWORK_OPTIONS})
    plan = RunPlan(config, stream, architecture, start)
    _check_network(architecture, config)
    _check_options(plan)
    _check_memory(plan)
    architecture.rule()
    Engine(architecture.settings(), stream)  # refuses too few slots, or no length to announce
    if not isinstance(NETWORKS[architecture.network], str):
        _try_users_network(architecture, stream)
    if config.imitate is None or request.settled:  # a run that is resumed has had its lessons
        return plan
    find = request.find_teacher or partial(find_teacher, config.imitate, problem)
    teacher = find(stream)
    if makes_dominated_moves(teacher, Setup(architecture.settings(), stream), config.seed):
        architecture = replace(architecture, mask_dominated=False)
    return replace(plan, architecture=architecture, teacher=teacher)


def _check_network(architecture: Architecture, config: ResolvedConfig) -> None:
    name, kind = architecture.network, architecture.kind
    if kind.only_for:
        raise InputError(f"the network {name} is trained by --algorithm {kind.only_for} alone")
    for option, needed in kind.observes.items():
        if getattr(architecture, option) != needed:
            raise InputError(f"the network {name} needs --{option.replace('_', '-')} {needed}")
    if architecture.told.predicts and not kind.reads_prediction:
        raise InputError(f"the {name} network reads no prediction; choose --network scorer")
    has_length = architecture.told.announce or architecture.by_clock
    if kind.for_budgets and (architecture.problem.removable or not has_length):
        raise InputError(
            f"the network {name} needs --no-removable, and --announce or episodes with a clock"
        )
    if not config.trainer_class.can_train(kind):
        raise InputError(
            f"{config.trainer} needs a critic, which the network {name} lacks; use the algorithm "
            "shared-baseline"
        )


def _try_users_network(architecture: Architecture, stream: Opponent) -> None:
    """Refuse one that breaks the contract of `Network`. Its own errors keep their tracebacks."""
    name, kind = architecture.network, architecture.kind
    if inspect.getattr_static(kind, "build") is vars(Network)["build"]:
        try:
            inspect.signature(kind).bind("observation_space", "action_space", "width")
        except TypeError as error:
            raise InputError(
                f"the network {name} cannot be built ({error}); its __init__ must take "
                "observation_space, action_space, width"
            ) from None
    engine = Engine(architecture.settings(), stream)
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        network = architecture.build().eval()

        def check_logits(decisions: Decisions) -> np.ndarray:
            inputs = network.inputs(decisions)
            shape = tuple(getattr(network.unmasked_logits(inputs), "shape", ()))
            if shape != inputs.actions.shape:
                raise InputError(
                    f"the network {name} gave the shape {shape} for {inputs.actions.shape}; its "
                    "forward must return a tensor with one logit per action for each observation"
                )
            return network.best_actions(decisions)

        choose(check_logits, engine.board, engine.reset([0], [None]), always=True)


def _check_options(plan: RunPlan) -> None:
    config, architecture = plan.config, plan.architecture
    problem = architecture.problem
    if config.guarded and not (problem.removable or problem.proportional):
        raise InputError(
            "general, non-removable items cannot be trained on under the guard; train without "
            "it, and guard the result with L, U and largest"
        )
    if config.fall_back and not _can_validate(plan.opponent, architecture.told):
        raise InputError(
            "fall_back needs two or more given instances, with their items in order and no "
            "prediction; leave it out"
        )
    if not config.every_problem:
        return
    if not architecture.kind.any_variant or type(plan.opponent) is not VariedStream:
        raise InputError(
            "every_problem trains the adaptive network on the opponent varied; give "
            "--opponent varied, and leave out --network"
        )
    if config.guarded or config.adversarial or config.imitate or config.slots:
        raise InputError(
            "every_problem goes with none of guard, adversarial, imitate and slots, which "
            "belong to one problem; leave them out"
        )
    if config.envs % (multiple := config.plays * SETUPS_OF_EVERY_PROBLEM):
        raise InputError(f"envs is {config.envs}; every_problem needs a multiple of {multiple}")


def _check_memory(plan: RunPlan) -> None:
    config, architecture = plan.config, plan.architecture
    settings = architecture.settings()
    length, held = usual_episode(plan.opponent, architecture.problem)
    moves, logits = 2 + min(held, settings.evictions), 2 + settings.evictions
    observation = 4 * settings.shape.width
    inputs = moves * architecture.kind.bytes_per_move or observation
    steps, stored, flags = config.trainer_class.rollout_size(
        config, length, observation, inputs, logits
    )
    decisions = config.envs * steps
    at_once = max(config.envs, min(decisions, 2 * config.batch_size))
    needed = (
        config.envs * bytes_per_row(settings, plan.opponent.traits().window)
        + 2 * decisions * stored  # they are copied once, to be shuffled
        + at_once * (inputs + 32 * logits + 32 * moves * architecture.width)
    )
    what = f"{config.envs:,} environments of {settings.slots:,} slots, {steps:,.0f} steps each,"
    check_memory(needed, f"training on {what}", f"lower {flags} or --slots")


def _asked_to_observe(config: TrainConfig, option: str) -> bool:
    return config.network != AUTO and network_class(config.network).observes.get(option, False)


def _suits_the_clock(request: RunRequest) -> bool:
    """With eviction no room needs saving, and an adversary has no clock."""
    if request.told.announce or request.problem.removable or request.config.adversarial:
        return False
    traits = request.stream.traits()
    return bool(traits.replayed) and traits.has_clock


def _can_validate(stream: Opponent, told: Told) -> bool:
    traits = stream.traits()
    return len(traits.replayed) > 1 and not (traits.shuffles_items or told.predicts)


def _suits_falling_back(request: RunRequest) -> bool:
    """Whoever chooses how to learn wants to see what that gives."""
    config, stream = request.config, request.stream
    chosen = config.network != AUTO or config.imitate or config.adversarial
    if chosen or not config.uses_default_trainer:
        return False
    timed = any(each.times for each in stream.traits().replayed)
    return timed and _can_validate(stream, request.told)


def _suits_prices(request: RunRequest) -> bool:
    problem, config = request.problem, request.config
    chosen = config.network != AUTO or config.start_from or not config.uses_default_trainer
    if chosen or config.observe_history is False or config.observe_summary or request.told.predicts:
        return False
    plain = not problem.proportional and (problem.R == 1 or problem.augmented)
    return plain and median(len(each.items) for each in request.stream.traits().replayed) < _LONG


def _suits_the_summary(problem: Problem, stream: Opponent, config: TrainConfig) -> bool:
    if _asked_to_observe(config, "observe_summary"):
        return True
    chosen = config.network != AUTO or config.start_from or config.observe_history
    if chosen or config.every_problem or problem.removable or problem.proportional:
        return False
    paced = config.trainer_class.can_train(network_class("paced"))  # or else the mlp reads it
    if paced and (config.slots or stream.most_held(problem)) > _MOST_SCORER_SLOTS:
        return True
    long = _LONG_TRACE if paced and stream.traits().given else _LONG
    return usual_episode(stream, problem)[0] >= long


def _density_unit(stream: Opponent) -> float:
    """The power of ten nearest to the given items' density, so that values look as in the tasks."""
    given = stream.traits().given
    size = sum(int(item_table(each)[:, 0].sum()) * each.size_unit for each in given)
    value = sum(int(item_table(each)[:, 1].sum()) * each.value_unit for each in given)
    return 10.0 ** round(math.log10(value / size)) if value else 1.0


def _architecture(
    problem: Problem, stream: Opponent, config: ResolvedConfig, told: Told
) -> Architecture:
    needed = max(1, stream.most_held(problem))
    if config.adversarial:
        needed = max(needed, slots_for_attacks(problem))
    slots = needed if config.slots is None else config.slots
    history, network = config.observe_history, config.network
    if history is None:
        history = _asked_to_observe(config, "observe_history") or config.every_problem
    if network == AUTO:
        network = _default_network(problem, slots, history, config)
    return Architecture(
        problem,
        network,
        config.width,
        slots,
        config.action_mode,
        config.guard_request,
        told,
        observe_round=bool(config.observe_round),
        observe_history=history,
        observe_summary=bool(config.observe_summary),
        density_unit=_density_unit(stream),
    )


def _default_network(problem: Problem, slots: int, history: bool, config: TrainConfig) -> str:
    """The first of those that suit the observation that the trainer can train."""
    budget = not (problem.removable or problem.proportional)  # where the mlp does badly
    suited = {
        "paced": config.observe_summary,
        "adaptive": history and not config.observe_summary,
        "scorer": (budget or slots <= _MOST_SCORER_SLOTS) and not config.observe_summary,
    }
    for name, suits in suited.items():
        if suits and config.trainer_class.can_train(network_class(name)):
            return name
    return "mlp"


def _continuing(wanted: Architecture, config: TrainConfig, start: Path) -> Architecture:
    """The stored network, on the problem that is wanted now."""
    stored = checkpoint.read(start).architecture
    kind = stored.kind
    fixed = [*NETWORK_OPTIONS] if kind.any_slots else [*NETWORK_OPTIONS, "slots"]
    given = {name: getattr(config, name) for name in fixed if config.sets(name)}
    given |= {"action_mode": wanted.action_mode, "a prediction": wanted.told.predicts}
    before = {**stored.to_dict(), "removable": stored.problem.removable}
    before |= {"a prediction": stored.told.predicts, "announce": stored.settings().told.announce}
    if not kind.any_variant:
        wanted = replace(wanted, by_clock=wanted.by_clock and before["announce"])
        given |= {"announce": wanted.settings().told.announce}
        given |= {"removable": wanted.problem.removable}
    elif config.observe_round:  # the task shows it, and this network has it in the history
        del given["observe_round"]
    for name, now in given.items():
        if now != before[name]:
            raise InputError(
                f"{name} is {now!r}, but {config.start_from} was trained with {before[name]!r}; "
                "make them equal, or start from generalist"
            )
    inherited = [*fixed, "density_unit", "mask_dominated"]
    return replace(wanted, **{name: before[name] for name in inherited})
