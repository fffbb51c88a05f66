"""Playing `keep` policies against opponents."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from operator import not_
from typing import Any

from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.basics.seeds import episode_seed, policy_rng
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.opponents.dealing import Duel, announced_length, checked_deal
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.policy import Abilities, Policy
from bufknap_env.problem.rules import Situation, buffer_after, checked_flags, packed_value
from bufknap_env.problem.tasks import is_announced
from bufknap_env.problem.variant import Problem

_GAMES_AT_ONCE, _ITEMS_AT_ONCE = 1024, 200_000
_MOVES_PER_REPORT = 100

Deal = tuple[int, Instance | Adversary]  # a seed and its episode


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

    def advance(self, keep: Callable[[Situation], Any], most: int) -> int:
        """Let `keep` make up to `most` moves, and return how many it made."""
        for made in range(most):
            if self.situation is None:
                return made
            self.move(keep(self.situation))
        return most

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
    for batch in deal_in_batches(make_opponent(opponent, problem), problem, seeds):
        yield from play_dealt(policy, problem, batch, on_moves, announce=announce)


def deal_in_batches(
    opponent: Opponent, problem: Problem, seeds: Iterable[int]
) -> Iterator[list[Deal]]:
    """Each seed with its episode, in lists that are small enough to hold in memory."""
    batch: list[Deal] = []
    items = 0
    for seed in map(episode_seed, seeds):
        dealt = checked_deal(opponent, problem, seed, 0)
        batch.append((seed, dealt))
        items += len(dealt.items) if isinstance(dealt, Instance) else 0
        if len(batch) == _GAMES_AT_ONCE or items >= _ITEMS_AT_ONCE:
            yield batch
            batch, items = [], 0
    if batch:
        yield batch


def play_dealt(
    policy: Policy,
    problem: Problem,
    batch: Sequence[Deal],
    on_moves: Callable[[int], object] | None = None,
    *,
    announce: bool = False,
) -> Iterator[Episode]:
    """`play_many` on episodes that are already dealt."""
    can = Abilities.of(policy)
    lengths = [announced_length(dealt) for _, dealt in batch if announce]
    tell = can.announce if announce else None
    if can.keep_many and not (can.reset or tell):
        games = [Game(problem, dealt) for _, dealt in batch]
        while waiting := [(game, game.situation) for game in games if game.situation]:
            answers = can.keep_many([situation for _, situation in waiting])
            for (game, _), keep in zip(waiting, answers, strict=True):
                game.move(keep)
            if on_moves:
                on_moves(len(waiting))
        yield from (game.result() for game in games)
        return
    for position, (seed, dealt) in enumerate(batch):
        game = Game(problem, dealt)
        if can.reset:
            can.reset(policy_rng(seed))
        if tell:
            tell(lengths[position])
        while game.situation:
            moves = game.advance(policy.keep, _MOVES_PER_REPORT)
            if on_moves:
                on_moves(moves)
        yield game.result()
