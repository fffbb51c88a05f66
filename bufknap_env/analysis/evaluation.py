"""Several policies on the same held-out episodes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bufknap_env.analysis.ceiling import known_ceiling
from bufknap_env.analysis.intervals import half_width
from bufknap_env.basics.amounts import json_amount
from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.limits import whole_number
from bufknap_env.basics.memory import check_memory
from bufknap_env.basics.seeds import BLOCK, held_out_seeds
from bufknap_env.opponents import Adversary, Opponent, Replay
from bufknap_env.opponents.dealing import announced_length, checked_deal
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.playing.game import deal_in_batches, play_dealt, play_many
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.policy import Abilities, Policy
from bufknap_env.problem.tasks import is_announced
from bufknap_env.problem.variant import Problem

DEFAULT_EPISODES = 2000
_FEWEST_IF_RANDOMISED = 10
_WORKING_BYTES = 80  # per episode, beside the rewards: a list of seeds, and the statistics' arrays


@dataclass(frozen=True)
class Score:
    """One policy's result in an `Evaluation`.

    Attributes:
        mean: The mean ALG/OPT.
        interval: Half the width of the mean's 95% interval: 0 if the mean is exact.
        difference: The mean paired difference from the reference policy.
        difference_interval: Half the width of the difference's 95% interval.
        worst: The episode with the lowest reward.
        rewards: Every reward, in the order played. A randomised policy may make several passes
            over given instances.
        worst_seed: The seed with which `play` gives `worst` again, on the same opponent or on
            `worst.instance`, and with the same `announce`.
        weights: Which trained weights were played, if any.
        regret: The evaluation's `ceiling` less the mean, where a ceiling is known. It has the
            mean's interval, so it can be below 0 by chance.
    """

    mean: float
    interval: float
    difference: float
    difference_interval: float
    worst: Episode = field(repr=False)
    rewards: np.ndarray = field(repr=False, compare=False)
    worst_seed: int = 0
    weights: str | None = None
    regret: float | None = None


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found.

    Attributes:
        problem: The problem that was played.
        episodes: How many different episodes each policy met.
        seed: The seed that chose them.
        reference: The name of the baseline with the best mean.
        scores: Each policy's `Score`, by name.
        announced: Whether the policies were told each episode's length.
        ceiling: The highest mean that any online policy can have, where it is known.
    """

    problem: Problem
    episodes: int
    seed: int
    reference: str
    scores: dict[str, Score]
    announced: bool = False
    ceiling: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values."""
        return {
            "format": "bufknap-evaluation",
            "version": 1,
            "problem": self.problem.to_dict(),
            "episodes": self.episodes,
            "seed": self.seed,
            "announced": self.announced,
            "ceiling": self.ceiling,
            "reference": self.reference,
            "policies": {name: self._score_dict(score) for name, score in self.scores.items()},
        }

    def _score_dict(self, score: Score) -> dict[str, Any]:
        position = int(score.rewards.argmin()) % self.episodes
        return {
            "mean": score.mean,
            "interval": score.interval,
            "difference": score.difference,
            "difference_interval": score.difference_interval,
            "regret": score.regret,
            "weights": score.weights,
            "worst": {"episode": position, "seed": score.worst_seed, **outcome_of(score.worst)},
        }


def outcome_of(episode: Episode) -> dict[str, Any]:
    """JSON values, in the units of the episode's source."""
    unit = episode.instance.value_unit
    alg, opt = json_amount(episode.alg, unit), json_amount(episode.opt, unit)
    return {"reward": episode.reward, "alg": alg, "opt": opt}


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
) -> Evaluation:
    """Play every policy on the same episodes, whose seeds no training run uses.

    By default that is 2,000 episodes, or each given instance once. The reference for the
    differences is the best of the policies named in `baselines` (default: of all).
    `on_moves` is told how many items were just decided. With `announce`, the policies are told how
    many items will come. Unset, they are told only where `opponent` names a task that announces.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(f"policies is {policies!r:.100}; give a dict from names to policies")
    can = {name: Abilities.of(policy) for name, policy in policies.items()}
    for name in baselines or ():
        if name not in policies:
            raise unknown_name("baseline", name, policies)
    source, announced = make_opponent(opponent, problem), is_announced(opponent, announce)
    script_count = _script_count(source)
    if episodes is None:
        episodes = script_count or DEFAULT_EPISODES
    episodes = len(held_out_seeds(seed, episodes))
    count = min(episodes, script_count or episodes)
    # Playing a script again tells nothing new, unless the policy is randomised.
    repeating = [name for name in policies if script_count and can[name].randomised]
    passes = -(-max(episodes, _FEWEST_IF_RANDOMISED) // count) if repeating else 1
    check_episodes(count * passes, len(policies))
    # A replay starts at its first instance.
    block = held_out_seeds(seed, BLOCK)
    first = block.start + -block.start % (script_count or 1)
    if announced:
        announced_length(checked_deal(source, problem, first, 0))
    for abilities in can.values():
        if abilities.check_use:
            abilities.check_use(problem, source, announced)

    once = {name: policy for name, policy in policies.items() if name not in repeating}
    played = _play(once, problem, source, range(first, first + count), announced, on_moves)
    if script_count and repeating:
        starts = range(first, first + passes * script_count, script_count)
        seeds = [each for start in starts for each in range(start, start + count)]
        again = {name: policies[name] for name in repeating}
        played |= _play(again, problem, source, seeds, announced, on_moves)

    reference = max(baselines or policies, key=lambda name: played[name].rewards.mean())
    ceiling = known_ceiling(problem, source)

    def interval(table: np.ndarray) -> float:
        """`table` has a row per pass and a column per episode."""
        if script_count == 1:  # only the policy's own choices vary
            return half_width(table[:, 0]) if len(table) > 1 else 0.0
        return half_width(table.mean(axis=0))

    def score(name: str) -> Score:
        rewards = played[name].rewards.reshape(-1, count)
        differences = rewards - played[reference].rewards.reshape(-1, count)
        mean = float(rewards.mean())
        return Score(
            mean=mean,
            interval=interval(rewards),
            difference=float(differences.mean()),
            difference_interval=interval(differences),
            **played[name]._asdict(),
            weights=can[name].weights,
            regret=None if ceiling is None else ceiling - mean,
        )

    scores = {name: score(name) for name in policies}
    return Evaluation(problem, count, seed, reference, scores, announced, ceiling)


class _Played(NamedTuple):
    rewards: np.ndarray
    worst: Episode
    worst_seed: int


def _play(
    policies: Mapping[str, Policy],
    problem: Problem,
    opponent: Opponent,
    seeds: Sequence[int],
    announce: bool,
    on_moves: Callable[[int], object] | None,
) -> dict[str, _Played]:
    played = {}
    for name, policy in policies.items():
        rewards_on = Abilities.of(policy).rewards_on
        found = rewards_on(opponent, problem, seeds, announce) if rewards_on else None
        if found is not None:
            seed = seeds[int(found.argmin())]
            [episode] = play_many(policy, problem, opponent, [seed], announce=announce)
            played[name] = _Played(found, episode, seed)
            if on_moves and type(opponent) is Replay:
                on_moves(sum(len(opponent.deal(each, 0).items) for each in seeds))

    # The others share each batch of episodes, so that it is dealt and its optima are solved once.
    rewards = {name: np.empty(len(seeds)) for name in policies if name not in played}
    done = 0
    for batch in deal_in_batches(opponent, problem, seeds if rewards else ()):
        for name, row in rewards.items():
            episodes = play_dealt(policies[name], problem, batch, on_moves, announce=announce)
            for position, episode in enumerate(episodes, done):
                row[position] = episode.reward
                if name not in played or episode.reward < played[name].worst.reward:
                    played[name] = _Played(row, episode, seeds[position])
        done += len(batch)
    return played


def _script_count(opponent: Opponent) -> int | None:
    """How many different episodes the opponent deals in turn, if nothing in it is random."""
    # A subclass of Replay may deal anything.
    if type(opponent) is Replay and not (opponent.shuffle or opponent.shuffle_items):
        return len(opponent.instances)
    if isinstance(opponent, Adversary):
        dealt = (opponent.deal(seed, 0) for seed in range(DEFAULT_EPISODES))
        return 1 if all(each is opponent for each in dealt) else None
    return None
