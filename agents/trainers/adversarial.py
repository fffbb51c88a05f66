"""Adversarial training: the stream, randomised adversaries, and the policy's own worst cases."""

import random
from itertools import islice

from agents.trainers.best_ending import BestEnding
from bufknap_env import Instance, Mixture, Opponent, Policy, Problem, Replay, make_opponent
from bufknap_env.analysis.auditing.survey import Survey, grid_items
from bufknap_env.analysis.searching.worst_case import climb
from bufknap_env.opponents.base import most_that_fit

_MOST_KEPT = 20_000
_AUDIT_STATES = 1500
_AUDIT_WITNESSES = 300
_SEARCH_TRIALS = 1500
_ADVERSARIES_SHARE = 0.15
_NEWEST_SHARE = 0.5


def slots_for_attacks(problem: Problem) -> int:
    adversary = make_opponent("paper", problem, randomised=True)
    return max(adversary.most_held(problem), problem.buffer_limit(10), BestEnding.LONGEST)


class Attacker:
    """Keeps a growing pool of sequences on which the policy did badly."""

    def __init__(self, problem: Problem, stream: Opponent, share: float) -> None:
        self._problem, self._stream, self._share = problem, stream, share
        self._adversary = make_opponent("paper", problem, randomised=True)
        self.pool: list[Instance] = []

    def attack(self, policy: Policy, slots: int, seed: int) -> Opponent:
        """Add the policy's present worst cases to the pool, and return the mixture to train on."""
        problem, rng = self._problem, random.Random(seed)
        # Another grid each time, so that the network cannot learn one by heart.
        grid = rng.randint(20, 60) if problem.proportional else rng.randint(6, 12)
        smallest = max(-(-grid // 10), round(grid * rng.uniform(0.1, 0.3)))
        stock = Instance(grid, grid_items(problem, grid, smallest))
        survey = Survey(policy, problem, stock, _AUDIT_STATES)
        found = [
            each for each, ratio in islice(survey.worst_first(), _AUDIT_WITNESSES) if ratio > 1
        ]
        starts = [*found[:4], *rng.sample(self.pool, min(len(self.pool), 200))]
        climbed = climb(policy, problem, starts, _SEARCH_TRIALS, seed)
        found += [episode.instance for episode in climbed]
        newest = [instance for instance in found if self._held_at_most(instance) <= slots]
        self.pool = list(dict.fromkeys([*self.pool, *newest]))[-_MOST_KEPT:]

        parts, weights = [self._adversary], [_ADVERSARIES_SHARE]
        for instances, weight in ((newest, _NEWEST_SHARE), (self.pool, 1 - _NEWEST_SHARE)):
            if instances:
                parts.append(BestEnding(instances) if problem.proportional else Replay(instances))
                weights.append(weight * (1 - _ADVERSARIES_SHARE))
        return Mixture([self._stream, Mixture(parts, weights)], [1 - self._share, self._share])

    def _held_at_most(self, instance: Instance) -> int:
        sizes = [item.size for item in instance.items]
        return most_that_fit(sizes, self._problem.buffer_limit(instance.capacity))
