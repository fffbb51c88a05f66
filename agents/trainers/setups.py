"""What an update is played on."""

import math
import random
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from bufknap_env import Adversary, Instance, Mixture, Opponent, Problem, RandomStream
from bufknap_env.basics.seeds import BLOCK, training_seeds
from bufknap_env.envs.settings import Settings
from bufknap_env.opponents.varied import VariedStream


class Setup(NamedTuple):
    """An environment's settings, with its opponent."""

    settings: Settings
    opponent: Opponent


def update_seeds(run_seed: int, number: int, count: int) -> range:
    """Seeds for an update. They follow the last one's, so a replay skips no instance."""
    first = number * count % (BLOCK - count)
    return training_seeds(run_seed, BLOCK)[first : first + count]


def in_strides(opponent: Opponent, envs: int) -> Opponent:
    """For environments that reset by themselves, so that together they play every instance.

    Left alone, each would go on to the instance that its neighbour has just played.
    """
    mixture = Mixture([opponent])
    parts = [_Strided(part, envs) if part.traits().given else part for part in mixture.parts]
    return Mixture(parts, mixture.weights)


@dataclass(frozen=True)
class _Strided(Opponent):
    replay: Opponent
    stride: int

    def deal(self, seed: int, episode: int) -> Instance | Adversary:
        return self.replay.deal(seed + episode * self.stride, 0)


# Removable, proportional, announced, and the range of lengths. Long episodes are dear, so rare.
_KINDS = (
    (False, False, True, (2, 24)),
    (False, False, True, (12, 70)),
    (False, False, True, None),
    (True, False, True, (2, 24)),
    (True, False, None, None),
    (False, False, False, None),
    (False, True, None, None),
    (True, True, None, None),
)
SETUPS_OF_EVERY_PROBLEM = len(_KINDS)
_LENGTHS, _LENGTH_WEIGHTS = ((3, 30), (15, 100), (80, 500)), (10, 8, 1)


def every_problem(settings: Settings, seed: int) -> list[Setup]:
    """Setups that cover the variants, with R and the lengths drawn anew."""
    rng, setups = random.Random(seed), []
    for removable, proportional, announced, lengths in _KINDS:
        usual = 0.15 if removable else 0.5
        has_spare = rng.random() > (0.25 if proportional else 0.1)
        spare = min(3.0, usual * math.exp(rng.gauss(0, 0.9)))
        problem = Problem(round(1 + spare, 3) if has_spare else 1, removable, proportional)
        length = lengths or rng.choices(_LENGTHS, _LENGTH_WEIGHTS)[0]
        announce = rng.random() < 0.6 if announced is None else announced
        told = replace(settings.told, announce=announce)
        chosen = replace(settings, problem=problem, slots=length[1], told=told)
        stream: Opponent = VariedStream(length=length, proportional=proportional)
        if not proportional and length[1] <= 100:
            stream = _rare_stream(rng, length) or stream
        setups.append(Setup(chosen, stream))
    return setups


def _rare_stream(rng: random.Random, length: tuple[int, int]) -> RandomStream | None:
    """Now and then, a kind of stream that the varied one holds too seldom to teach."""
    chance = rng.random()
    if chance < 0.05:  # hardly two items fit together, so value counts and density misleads
        smallest = rng.randint(3500, 6500)
        return RandomStream(length=length, sizes=(smallest, rng.randint(smallest + 1500, 10_000)))
    if chance < 0.1:  # sorted by density, as exported tables often are
        family = rng.choice(("uncorrelated", "uncorrelated", "weakly-correlated"))
        largest = rng.randint(1000, 9000)
        sizes = (rng.randint(1, largest // 3), largest)
        order = rng.choice(("rising", "falling"))
        return RandomStream(family, length=length, sizes=sizes, order=order)
    return None


def usual_episode(opponent: Opponent, problem: Problem) -> tuple[float, int]:
    """About how many items an episode has, and how many of them the buffer holds."""
    dealt = [opponent.deal(seed, 0) for seed in range(4)]
    instances = [each for each in dealt if isinstance(each, Instance) and each.items]
    if not instances:
        return (opponent.most_held(problem),) * 2
    room = fmean(
        problem.buffer_limit(each.capacity) / fmean(item.size for item in each.items[:1000])
        for each in instances
    )
    length = fmean(len(each.items) for each in instances)
    return length, round(min(room, length))
