"""Playing `keep` policies against opponents."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from bufknap_env.basics.errors import IllegalMove
from bufknap_env.basics.seeds import episode_seed
from bufknap_env.opponents.base import Adversary, Opponent
from bufknap_env.opponents.dealing import Duel, checked_deal, foretold
from bufknap_env.opponents.registry import OpponentLike, make_opponent, opponent_and_told
from bufknap_env.policies.protocol import Abilities, Policy
from bufknap_env.policies.told import NOTHING_TOLD, Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import STEPS, Instance, Item
from bufknap_env.problem.promise import Guarantee
from bufknap_env.problem.rules import (
    Buffer,
    Situation,
    after,
    check_trusted_opt,
    packed_value,
    posed,
    read_flags,
)
from bufknap_env.problem.variant import Problem

_GAMES_AT_ONCE, _ITEMS_AT_ONCE = 1024, 200_000
_MOVES_PER_REPORT = 100

Deal = tuple[int, Instance | Adversary]  # a seed and its episode


class Draft(NamedTuple):
    """Items that are known to be valid: an Instance without the cost of its checks."""

    capacity: int
    items: tuple[Item, ...]


class Game:
    """One episode in progress. `situation` is None once the stream has ended."""

    def __init__(
        self, problem: Problem, dealt: Instance | Draft | Adversary, told: Told = NOTHING_TOLD
    ) -> None:
        source = self._source = Duel(dealt, problem) if isinstance(dealt, Adversary) else dealt
        self.problem, self._capacity = problem, source.capacity
        self._units = source.units if isinstance(source, Instance) else STEPS
        self._duel = source if isinstance(source, Duel) else None
        self._items, self._withheld = iter(source.items), not told.announce
        clock = source.clock if isinstance(source, Instance) else None
        self._times = iter(clock or ())
        self._dropped: list[Buffer] = []
        self._offer((), problem.buffer_limit(source.capacity))

    def move(self, answer: Any) -> None:
        """Apply a policy's answer. An illegal one raises and changes nothing."""
        if (situation := self.situation) is None:
            raise IllegalMove("the stream has ended; start a new game")
        accept, evicted = read_flags(len(self.buffer), answer)
        buffer, room, dropped = after(situation, accept, evicted)
        self._dropped.append(dropped)
        self._offer(buffer, room)

    def _offer(self, buffer: Buffer, room: int) -> None:
        item = self._duel.next_item(buffer) if self._duel else next(self._items, None)
        self.buffer = buffer
        self.situation: Situation | None = item and posed(
            (self.problem, self._capacity, buffer, item),
            room,
            self._units,
            self._withheld,
            next(self._times, None),
        )

    def advance(self, policy: Policy, most: int) -> int:
        """Let the policy make up to `most` moves, and return how many it made."""
        for made in range(most):
            if self.situation is None:
                return made
            self.move(policy.keep(self.situation))
        return most

    def result(
        self, guarantee: Guarantee | None = None, prediction: float | None = None
    ) -> Episode:
        source = self._source
        played = source if isinstance(source, Instance) else Instance(source.capacity, source.items)
        alg = packed_value(self.problem, played.capacity, self.buffer) + played.free_value
        check_trusted_opt(self.problem, alg, played.opt)
        ratio = guarantee.ratio if guarantee and not guarantee.outside(played) else None
        moves = tuple(self._dropped), self.buffer
        promise = guarantee.promise if guarantee else None
        return Episode(self.problem, played, *moves, alg, played.opt, prediction, ratio, promise)


def side_by_side(
    keep_many: Callable[[list[Situation]], Sequence[Any]], games: Sequence[Game]
) -> Iterator[int]:
    """Make a move in every game at once until all have ended. Yield each round's count."""
    while games := [game for game in games if game.situation]:
        answers = keep_many([game.situation for game in games if game.situation])
        for game, answer in zip(games, answers, strict=True):
            game.move(answer)
        yield len(games)


def play(
    policy: Policy,
    problem: Problem,
    opponent: OpponentLike,
    seed: int = 0,
    *,
    announce: bool | None = None,
    prediction_error: float | None = None,
) -> Episode:
    """Play one episode, and return its moves, ALG and OPT.

    Args:
        policy: Any object with `keep`.
        problem: The rules.
        opponent: Where the items come from, as for `make_opponent`.
        seed: Picks the episode. It is the one that an environment gives after `reset(seed=seed)`.
        announce: Tell the policy how many items will come. By default the opponent decides, and
            only the streams of the Unknown and Long tasks do so.
        prediction_error: Give the policy's `advise` the episode's critical density, times a
            log-normal factor with this σ.

    Example:
        ```python
        import baselines
        from bufknap_env import Problem, play

        episode = play(baselines.make("paper", Problem()), Problem(), "uncorrelated", seed=3)
        assert episode.reward == episode.alg / episode.opt
        ```
    """
    listens = bool(Abilities.of(policy).announce)
    source, told = opponent_and_told(opponent, problem, announce, prediction_error, listens)
    return play_one(policy, problem, source, seed, told)


def play_one(policy: Policy, problem: Problem, source: Opponent, seed: int, told: Told) -> Episode:
    """`play`, once its arguments are settled."""
    can = Abilities.of(policy)
    if can.check_use:
        can.check_use(problem, source, told.announce)
    given = can.seen_items and source.given_instance(episode_seed(seed))
    if can.seen_items and given and can.seen_items.found_in([given])[0]:
        warnings.warn("the policy probably learned from items of this episode", stacklevel=3)
    return next(play_many(policy, problem, source, [seed], told))


def play_many(
    policy: Policy,
    problem: Problem,
    opponent: OpponentLike,
    seeds: Sequence[int],
    told: Told = NOTHING_TOLD,
) -> Iterator[Episode]:
    """Yield one episode per seed."""
    for batch in deal_in_batches(make_opponent(opponent, problem), problem, seeds):
        yield from play_dealt(policy, problem, batch, told)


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
    told: Told = NOTHING_TOLD,
    on_moves: Callable[[int], object] | None = None,
) -> Iterator[Episode]:
    """`play_many` on episodes that are already dealt. `on_moves` counts the items decided."""
    can, report = Abilities.of(policy), on_moves or (lambda moves: None)
    news = [foretold(dealt, told, seed) for seed, dealt in batch]
    games: Iterable[Game] = (Game(problem, dealt, told) for _, dealt in batch)
    if can.keep_many and len(batch) > 1 and not can.remembers(told):
        games = list(games)
        for moves in side_by_side(can.keep_many, games):
            report(moves)
    for (seed, _), game, (length, prediction) in zip(batch, games, news, strict=True):
        can.begin(seed, length, prediction)
        while game.situation:
            report(game.advance(policy, _MOVES_PER_REPORT))
        yield game.result(can.guarantee, prediction)


def sent_to(policy: Policy, problem: Problem, deal: Deal) -> Instance:
    """The items of a dealt episode. Only an adversary's have to be played for."""
    dealt = deal[1]
    return (
        dealt if isinstance(dealt, Instance) else next(play_dealt(policy, problem, [deal])).instance
    )
