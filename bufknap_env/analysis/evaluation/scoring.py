"""From rewards to means, with intervals that are no surer than the evidence."""

import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bufknap_env.analysis.ceiling import known_ceiling
from bufknap_env.analysis.evaluation.held_out import Training
from bufknap_env.analysis.evaluation.results import Evaluation, Score
from bufknap_env.analysis.evaluation.rewards import Arena, KeepAlone, Played
from bufknap_env.analysis.hidden_state import GIVE_RESET, tosses_coins
from bufknap_env.analysis.intervals import EXACT, Interval, clustered_interval, interval_of
from bufknap_env.basics.errors import InputError, quoted, unknown_name
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.memory import check_memory
from bufknap_env.basics.seeds import BLOCK, held_out_seeds
from bufknap_env.opponents import Opponent
from bufknap_env.opponents.dealing import check_can_tell
from bufknap_env.opponents.registry import OpponentLike, adapts, opponent_and_told
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.variant import Problem

DEFAULT_EPISODES = 2000
_FEWEST_IF_RANDOMISED = 10
# Episodes are played again to find hidden memory: more of them before a mean is called exact.
_MOST_REPEATS, _MOST_REPEATS_IF_EXACT, _MOVES_REPEATED = 20, 100, 2000
_WORKING_BYTES = 80  # per episode, beside the rewards: a list of seeds, and the statistics' arrays


def default_episodes(opponent: Opponent) -> int:
    """Fewer where episodes are long."""
    return DEFAULT_EPISODES // 5 if opponent.traits().long else DEFAULT_EPISODES


def check_episodes(episodes: int, policy_count: int) -> None:
    """Raise InputError if `evaluate` could not play that many episodes with that many policies."""
    count = whole_number(episodes, "the number of episodes", 1, BLOCK)
    check_memory(
        count * (8 * policy_count + _WORKING_BYTES),
        f"evaluating {count:,} episodes",
        "lower episodes (--episodes)",
    )


def evaluate(
    policies: Mapping[str, Policy],
    problem: Problem,
    opponent: OpponentLike,
    *,
    episodes: int | None = None,
    seed: int = 0,
    baselines: Collection[str] | None = None,
    on_moves: Callable[[int], object] | None = None,
    announce: bool | None = None,
    prediction_error: float | None = None,
    include_trained: bool = False,
) -> Evaluation:
    """Play every policy on the same episodes, whose seeds no training run uses.

    Args:
        policies: The policies by name.
        problem: The rules.
        opponent: Where the items come from, as for `make_opponent`.
        episodes: How many to play. The default is 2,000, 400 of a long stream, or each given
            instance once.
        seed: Picks the episodes.
        baselines: Differences are taken from the best of these policies, by default of all.
        on_moves: Is told how many items were just decided.
        announce: Tell the policies each episode's length. By default the opponent decides.
        prediction_error: As for `play`.
        include_trained: Also play the given instances that a policy learned from. By default they
            are left out for all policies.

    Raises:
        InputError: If no instance is left, or a policy has memory but no `reset`.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem, evaluate

        policies = {name: baselines.make(name, Problem()) for name in ("paper", "greedy")}
        scores = evaluate(policies, Problem(), "uncorrelated", episodes=200).scores
        assert scores["paper"].mean - scores["paper"].interval > scores["greedy"].mean
        ```
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(f"policies is {quoted(policies)}; give a dict from names to policies")
    listens = any(Abilities.of(policy).announce for policy in policies.values())
    for name in baselines or ():
        if name not in policies:
            raise unknown_name("baseline", name, policies)
    source, told = opponent_and_told(opponent, problem, announce, prediction_error, listens)
    arena = Arena(problem, source, told, on_moves)
    found = evaluate_in(arena, policies, episodes, seed, baselines, include_trained)
    kind = "given instances" if source.traits().replayed else type(source).__name__
    return replace(found, opponent=opponent if isinstance(opponent, str) else kind)


def evaluate_in(
    arena: Arena,
    policies: Mapping[str, Policy],
    episodes: int | None,
    seed: int,
    baselines: Collection[str] | None = None,
    include_trained: bool = False,
) -> Evaluation:
    """`evaluate`, once its arguments are settled."""
    problem, source, told = arena.problem, arena.opponent, arena.told
    can = {name: Abilities.of(policy) for name, policy in policies.items()}
    training, distinct = Training(source, can), source.count_episodes()
    left_out = 0 if include_trained else training.count
    available = distinct and max(1, distinct - left_out)
    wanted = (available or default_episodes(source)) if episodes is None else episodes
    wanted = whole_number(wanted, "the number of episodes", 1, BLOCK)
    count = min(wanted, available or wanted)
    check_episodes(count, len(policies))
    block = held_out_seeds(seed, BLOCK)
    block = block[-block.start % (distinct or 1) :]  # a replay starts at its first instance
    seeds = training.held_out(block, count) if left_out else block[:count]
    check_can_tell(source, problem, told, seeds[0])
    for abilities in can.values():
        if abilities.check_use:
            abilities.check_use(problem, source, told.announce)

    policies, played = dict(policies), arena.play(policies, seeds)
    randomised = [
        name
        for name in policies
        if not _is_deterministic(arena, name, policies, played, seeds, exact=distinct == 1)
    ]
    # Playing a fixed episode again tells nothing new, unless the policy is randomised.
    passes = math.ceil(max(wanted, _FEWEST_IF_RANDOMISED) / count)
    if distinct and randomised and passes > 1:
        check_episodes(count * passes, len(policies))
        later = [each + turn * distinct for turn in range(1, passes) for each in seeds]
        for name, more in arena.play({name: policies[name] for name in randomised}, later).items():
            played[name].extend(more)

    reference = max(baselines or policies, key=lambda name: played[name].rewards.mean())
    ceiling = known_ceiling(problem, source)
    evidence = _Evidence(source, training, seeds, one_episode=distinct == 1)

    def score(name: str) -> Score:
        own, guarantee = played[name], can[name].guarantee
        rewards = own.rewards.reshape(-1, count)
        differences = rewards - played[reference].rewards.reshape(-1, count)
        mean, interval = float(rewards.mean()), evidence.interval(rewards)
        of_difference = EXACT if name == reference else evidence.interval(differences)
        return Score(
            mean=mean,
            interval=interval.half_width,
            difference=float(differences.mean()),
            difference_interval=of_difference.half_width,
            **vars(own),
            confidence=interval.confidence and of_difference.confidence,
            weights=can[name].weights,
            regret=None if ceiling is None else ceiling - mean,
            guarantee=guarantee.ratio if guarantee and not own.outside else None,
            trained_on=training.episodes_seen_by(name, seeds),
            stated=guarantee,
        )

    return Evaluation(
        problem,
        count,
        seed,
        reference,
        {name: score(name) for name in policies},
        told,
        ceiling=ceiling,
        instances=evidence.instances,
        adaptive=adapts(source),
        clock=source.traits().has_clock,
        left_out=left_out,
        numbers=[each - block.start for each in seeds] if left_out else range(count),
    )


def _is_deterministic(
    arena: Arena,
    name: str,
    policies: dict[str, Policy],
    played: dict[str, Played],
    seeds: Sequence[int],
    exact: bool,
) -> bool:
    """Whether playing some episodes again through `keep` gives the same episodes.

    If `keep_many` or `rewards_on` gave another result, all episodes are played again by `keep`.
    """
    policy, own = policies[name], played[name]
    can = Abilities.of(policy)
    if can.randomised or (can.advise and arena.told.prediction_error):
        return False
    most = _MOST_REPEATS_IF_EXACT if exact else min(_MOST_REPEATS, len(seeds))
    affordable = max(1, _MOVES_REPEATED // (1 + len(own.worst.items)))
    if arena.repeats(policy, own, seeds, 0 if can.deterministic else min(most, affordable)):
        return True
    if can.keep_many or can.rewards_on:
        policies[name] = KeepAlone(policy)
        played |= arena.play({name: policies[name]}, seeds)
        return _is_deterministic(arena, name, policies, played, seeds, exact)

    fault = f"the policy {name!r} played one episode in two ways"
    dealt = arena.opponent.deal(own.worst_seed, 0)
    if isinstance(dealt, Instance) and dealt != own.worst.instance:
        fault = "the opponent dealt one seed in two ways"
        remedy = "let its draw(rng) depend on rng alone"
    elif tosses_coins(lambda: arena.play({name: policy}, seeds[:_MOST_REPEATS])):
        remedy = GIVE_RESET
    else:
        raise InputError(f"{fault}, so it seems to remember earlier episodes; {GIVE_RESET}")
    warnings.warn(f"{fault}, so it is scored as randomised; {remedy}", stacklevel=5)
    return False


class _Evidence:
    """Intervals with episodes clustered by given instance, and serial correlation between those."""

    def __init__(
        self, opponent: Opponent, training: Training, seeds: Sequence[int], one_episode: bool
    ) -> None:
        self._given, self._one_episode = opponent.traits().given, one_episode
        self._units = np.array([-1])
        if self._given:
            # An episode of no given instance is a unit of its own, with a negative number.
            positions = enumerate(map(training.position_of, seeds))
            self._units = np.array([-1 - turn if at is None else at for turn, at in positions])
        self.instances = len(np.unique(self._units)) if self._units.min() >= 0 else None

    def interval(self, table: np.ndarray) -> Interval:
        """`table` has a row per pass and a column per episode."""
        if self._one_episode:  # only the policy's own choices vary
            return interval_of(table[:, 0]) if len(table) > 1 else EXACT
        if self._units.max() < 0 or self.instances == 1:
            return interval_of(table.mean(axis=0))
        serial = self.instances is not None
        return clustered_interval(table.mean(axis=0), self._units, serial, self._given)
