"""Several policies on the same held-out episodes."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bufknap_env.analysis.intervals import half_width
from bufknap_env.basics.errors import InputError, unknown_name
from bufknap_env.basics.seeds import BLOCK, held_out_seeds
from bufknap_env.files.units import json_amount
from bufknap_env.opponents import Adversary, Opponent, RandomStream, Replay
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.playing.game import play, play_many
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.policy import Policy, check_policy
from bufknap_env.problem.variant import Problem

DEFAULT_EPISODES = 2000
_FEWEST_WITH_COINS = 10


@dataclass(frozen=True)
class Score:
    """One policy's mean ALG/OPT, and its paired difference from the reference.

    Each `interval` is half the width of a 95% interval: 0 if the figure is exact.
    """

    mean: float
    interval: float
    difference: float
    difference_interval: float
    worst: Episode = field(repr=False)
    rewards: np.ndarray = field(repr=False, compare=False)


@dataclass(frozen=True)
class Evaluation:
    """`reference` names the baseline with the best mean."""

    problem: Problem
    episodes: int
    seed: int
    reference: str
    scores: dict[str, Score]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": "bufknap-evaluation",
            "version": 1,
            "problem": self.problem.to_dict(),
            "episodes": self.episodes,
            "seed": self.seed,
            "reference": self.reference,
            "policies": {name: _score_dict(score) for name, score in self.scores.items()},
        }


def _score_dict(score: Score) -> dict[str, Any]:
    return {
        "mean": score.mean,
        "interval": score.interval,
        "difference": score.difference,
        "difference_interval": score.difference_interval,
        "worst": {"episode": int(score.rewards.argmin()), **outcome_of(score.worst)},
    }


def outcome_of(episode: Episode) -> dict[str, Any]:
    """JSON values, in the units of the episode's source."""
    unit = episode.instance.value_unit
    alg, opt = json_amount(episode.alg, unit), json_amount(episode.opt, unit)
    return {"reward": episode.reward, "alg": alg, "opt": opt}


def evaluate(
    policies: Mapping[str, Policy],
    problem: Problem,
    opponent: OpponentLike,
    *,
    episodes: int | None = None,
    seed: int = 0,
    baselines: Collection[str] | None = None,
    on_moves: Callable[[int], object] | None = None,
) -> Evaluation:
    """Play every policy on the same episodes, whose seeds no training run uses.

    By default that is 2,000 episodes, or each given instance once. The reference for the
    differences is the best of the policies named in `baselines` (default: of all).
    `on_moves` is told how many items were just decided.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(f"policies is {policies!r:.100}; give a dict from names to policies")
    for policy in policies.values():
        check_policy(policy)
    for name in baselines or ():
        if name not in policies:
            raise unknown_name("baseline", name, policies)
    source = make_opponent(opponent, problem)
    script_count = _script_count(source)
    if episodes is None:
        episodes = script_count or DEFAULT_EPISODES
    count = min(len(held_out_seeds(seed, episodes)), script_count or episodes)
    seeds = held_out_seeds(seed, BLOCK)
    seeds = seeds[-seeds.start % (script_count or 1) :]  # a replay starts at its first instance

    played: dict[str, tuple[np.ndarray, Episode]] = {}
    for name, policy in policies.items():
        # Playing a script again tells nothing new, unless the policy tosses coins.
        repeats = script_count is not None and hasattr(policy, "reset")
        passes = -(-max(episodes, _FEWEST_WITH_COINS) // count) if repeats else 1
        starts = range(0, passes * (script_count or 1), script_count or 1)
        chosen = [each for start in starts for each in seeds[start : start + count]]
        rewards, worst = _play(policy, problem, source, chosen, on_moves)
        played[name] = np.reshape(rewards, (passes, count)), worst

    reference = max(baselines or policies, key=lambda name: played[name][0].mean())
    one_script = script_count == 1
    scores = {
        name: _score(rewards, played[reference][0], worst, one_script)
        for name, (rewards, worst) in played.items()
    }
    return Evaluation(problem, count, seed, reference, scores)


def _play(
    policy: Policy,
    problem: Problem,
    opponent: Opponent,
    seeds: list[int],
    on_moves: Callable[[int], object] | None,
) -> tuple[np.ndarray, Episode]:
    """Every reward, and the worst episode."""
    if type(opponent) is RandomStream and hasattr(policy, "rewards_on"):  # a network
        batched = policy.rewards_on(opponent, problem, seeds)
        return batched, play(policy, problem, opponent, seeds[batched.argmin()])
    rewards: list[float] = []

    def noted(episode: Episode) -> float:
        rewards.append(episode.reward)
        return episode.reward

    worst = min(play_many(policy, problem, opponent, seeds, on_moves), key=noted)
    return np.array(rewards), worst


def _script_count(opponent: Opponent) -> int | None:
    """How many different episodes the opponent deals in turn, if it tosses no coins."""
    if type(opponent) is Replay and not (opponent.shuffle or opponent.shuffle_items):
        return len(opponent.instances)
    if isinstance(opponent, Adversary) and opponent.deal(0, 0) is opponent:
        return 1
    return None


def _score(rewards: np.ndarray, reference: np.ndarray, worst: Episode, one_script: bool) -> Score:
    """`rewards` has a row per pass and a column per episode."""

    def interval(table: np.ndarray) -> float:
        if one_script:  # only the policy's coins vary
            return half_width(table[:, 0]) if len(table) > 1 else 0.0
        return half_width(table.mean(axis=0))

    differences = rewards - reference
    return Score(
        mean=float(rewards.mean()),
        interval=interval(rewards),
        difference=float(differences.mean()),
        difference_interval=interval(differences),
        worst=worst,
        rewards=rewards.ravel(),
    )
