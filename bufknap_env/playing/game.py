"""Playing `keep` policies against opponents."""

from bisect import insort
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from bufknap_env.basics.errors import IllegalMove, InputError
from bufknap_env.basics.seeds import episode_seed, policy_rng
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.opponents.dealing import Duel, announced_length, checked_deal
from bufknap_env.opponents.registry import OpponentLike, make_opponent
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.policy import Abilities, Policy
from bufknap_env.problem.rules import (
    Situation,
    buffer_after,
    checked_flags,
    packed_value,
)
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
        source = self._source = dealt if isinstance(dealt, Instance) else Duel(dealt, problem)
        self._items = iter(source.items if isinstance(source, Instance) else ())
        self._dropped: list[tuple[Item, ...]] = []
        self._room = problem.buffer_limit(source.capacity)
        item = source.next_item(()) if isinstance(source, Duel) else next(self._items, None)
        self.situation = None if item is None else Situation(problem, source.capacity, (), item)

    def move(self, keep: Any) -> None:
        """Apply a policy's answer. An illegal one raises and changes nothing."""
        if not self.advance(lambda _: keep, 1):
            raise IllegalMove("the stream has ended; start a new game")

    def advance(self, keep: Callable[[Situation], Any], most: int) -> int:
        """Let `keep` make up to `most` moves, and return how many it made."""
        situation = self.situation
        if situation is None:
            return 0
        problem, capacity, buffer, item = situation
        items, record = self._items, self._dropped.append
        duel = self._source if isinstance(self._source, Duel) else None
        for made in range(most):
            flags = checked_flags(situation, keep(situation))
            refusals = flags.count(False)
            if refusals == 1 and not flags[-1]:  # the commonest move changes nothing
                record((item,))
            else:
                held, dropped, slot = [*buffer, item], [], -1
                room = self._room - item[0]
                for gone in range(refusals):
                    slot = flags.index(False, slot + 1)
                    dropped.append(held.pop(slot - gone))
                    room += dropped[-1][0]
                if room < 0 or (refusals and not problem.removable):
                    buffer_after(situation, flags)  # raises, and says what is wrong
                if flags[-1]:
                    insort(held, held.pop())
                self.buffer = buffer = tuple(held)
                self._room = room
                record(tuple(dropped))
            if (coming := duel.next_item(buffer) if duel else next(items, None)) is None:
                self.situation = None
                return made + 1
            item = coming
            # Twice as quick as the named tuple's own constructor.
            self.situation = situation = tuple.__new__(Situation, (problem, capacity, buffer, item))
        return most

    def result(self) -> Episode:
        source = self._source
        played = source if isinstance(source, Instance) else Instance(source.capacity, source.items)
        alg = packed_value(self.problem, played.capacity, self.buffer)
        check_trusted_opt(self.problem, alg, played.opt)
        return Episode(self.problem, played, tuple(self._dropped), self.buffer, alg, played.opt)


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


def sent_to(policy: Policy, problem: Problem, deal: Deal) -> Instance:
    """The items of a dealt episode. Only an adversary's have to be played for."""
    dealt = deal[1]
    return (
        dealt if isinstance(dealt, Instance) else next(play_dealt(policy, problem, [deal])).instance
    )
