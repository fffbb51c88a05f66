"""Playing `keep` policies against opponents."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import not_
from typing import Any

from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.basics.seeds import episode_seed, policy_rng
from bufknap_env.opponents.base import Adversary
from bufknap_env.opponents.dealing import Duel, announced_length, checked_deal
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.policy import Abilities, Policy
from bufknap_env.problem.rules import Situation, buffer_after, checked_flags, packed_value
from bufknap_env.problem.tasks import is_announced
from bufknap_env.problem.variant import Problem

_GAMES_AT_ONCE = 1024


class Game:
    """One episode in progress. `situation` is None once the stream has ended."""

    def __init__(self, problem: Problem, dealt: Instance | Adversary) -> None:
        self.problem = problem
        self.buffer: tuple[Item, ...] = ()
        self._source = dealt if isinstance(dealt, Instance) else Duel(dealt, problem)
        self._dropped: list[tuple[Item, ...]] = []
        self.situation = self._next_situation()

    def move(self, keep: Any) -> None:
        """Apply a policy's answer. An illegal one raises and changes nothing."""
        if self.situation is None:
            raise IllegalMove("the stream has ended; start a new game")
        flags = checked_flags(self.situation, keep)
        self.buffer = buffer_after(self.situation, flags)
        self._dropped.append(tuple(compress(self.situation.candidates, map(not_, flags))))
        self.situation = self._next_situation()

    def result(self) -> Episode:
        source = self._source
        played = source if isinstance(source, Instance) else Instance(source.capacity, source.items)
        alg = packed_value(self.problem, played.capacity, self.buffer)
        check_trusted_opt(self.problem, alg, played.opt)
        return Episode(self.problem, played, tuple(self._dropped), self.buffer, alg, played.opt)

    def _next_situation(self) -> Situation | None:
        source, position = self._source, len(self._dropped)
        if isinstance(source, Duel):
            item = source.next_item(self.buffer)
        else:
            item = source.items[position] if position < len(source.items) else None
        return None if item is None else Situation(self.problem, source.capacity, self.buffer, item)


def check_trusted_opt(problem: Problem, alg: int, opt: int) -> None:
    if alg > opt and not problem.augmented:
        raise InputError(
            f"a policy packed {alg}, more than the optimum of {opt} that came with the instance; "
            "that figure is wrong, so let bufknap solve the instance"
        )


def play(
    policy: Policy,
    problem: Problem,
    opponent: OpponentLike,
    seed: int = 0,
    *,
    announce: bool | None = None,
) -> Episode:
    """Play the episode that an environment gives after `reset(seed=seed)`.

    With `announce`, the policy is told how many items will come. Unset, it is told only where
    `opponent` names a task whose length is announced.
    """
    check_use = Abilities.of(policy).check_use
    source, announced = make_opponent(opponent, problem), is_announced(opponent, announce)
    if check_use:
        check_use(problem, source, announced)
    return next(play_many(policy, problem, source, [seed], announce=announced))


def play_many(
    policy: Policy,
    problem: Problem,
    opponent: OpponentLike,
    seeds: Sequence[int],
    on_moves: Callable[[int], object] | None = None,
    *,
    announce: bool = False,
) -> Iterator[Episode]:
    """Yield one episode per seed. `on_moves` is told how many items were just decided."""
    can = Abilities.of(policy)
    source = make_opponent(opponent, problem)
    tell = can.announce if announce else None
    at_once = _GAMES_AT_ONCE if can.keep_many and not (can.reset or tell) else 1
    for start in range(0, len(seeds), at_once):
        chosen = [episode_seed(seed) for seed in seeds[start : start + at_once]]
        dealt = [checked_deal(source, problem, seed, 0) for seed in chosen]
        lengths = [announced_length(each) for each in dealt if announce]
        games = [Game(problem, each) for each in dealt]
        if can.reset:
            can.reset(policy_rng(chosen[0]))
        if tell:
            tell(lengths[0])
        while waiting := [(game, game.situation) for game in games if game.situation]:
            asked = [situation for _, situation in waiting]
            answers = can.keep_many(asked) if can.keep_many else map(policy.keep, asked)
            for (game, _), keep in zip(waiting, answers, strict=True):
                game.move(keep)
            if on_moves:
                on_moves(len(waiting))
        yield from (game.result() for game in games)
