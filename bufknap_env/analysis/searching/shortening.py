"""Shortening a bad sequence without making it any less bad."""

from collections.abc import Iterator

from bufknap_env.analysis.searching.mutations import LONGEST
from bufknap_env.analysis.searching.player import Items, Player
from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Item

_MOST_MOVES = 30_000


def shrink(player: Player, episode: Episode) -> Episode:
    """Leave out or merge items until each such step would lower the ratio, or the moves run out."""
    source, moves = episode.instance, 0
    # Without its large first item a ramp floods the buffer, and each move then costs far more.
    crowd = max([LONGEST, *map(len, episode.buffers())])
    while True:
        for items in _shorter(episode.items, source.capacity):
            moves += len(items)
            if moves > _MOST_MOVES:
                return episode
            shorter = source.with_items(items)
            inside = not (player.promise and player.promise.outside(shorter))
            tried = inside and player.episode_holding(shorter, crowd)
            if tried and tried.ratio >= episode.ratio:
                episode = tried
                break
        else:
            return episode


def _shorter(items: Items, capacity: int) -> Iterator[Items]:
    """The sequence without a half, a quarter and so on, and then with two neighbours as one."""
    gap = len(items)
    while gap > 1:
        gap = (gap + 1) // 2
        for at in range(0, len(items), gap):
            yield items[:at] + items[at + gap :]
    for at in range(len(items) - 1):
        merged = Item(*map(sum, zip(items[at], items[at + 1], strict=True)))
        if merged.size <= capacity and merged.value <= MAX_VALUE:
            yield (*items[:at], merged, *items[at + 2 :])
