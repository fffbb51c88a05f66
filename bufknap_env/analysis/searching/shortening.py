"""Shortening a bad sequence without making it any less bad."""

from collections.abc import Iterator

from bufknap_env.analysis.searching.judging import judged
from bufknap_env.analysis.searching.mutations import LONGEST
from bufknap_env.analysis.searching.player import Items, Player
from bufknap_env.basics.limits import MAX_VALUE
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Item

_TOSSES = 64


def shrink(player: Player, episode: Episode, work: int) -> Episode:
    """Leave out or merge items until each such step would lower the ratio, or `work` is spent."""
    source, last_work = episode.instance, player.work + work
    if player.has_coins and _TOSSES * len(episode.items) > work:
        return episode
    # Without its large first item a ramp floods the buffer, and each move then costs far more.
    crowd = max([LONGEST, *map(len, episode.buffers())])
    tosses = player.fresh_tosses(_TOSSES)
    ratio = judged(player, episode, tosses).ratio
    while True:
        for items in _shorter(episode.items, source.capacity):
            if player.work >= last_work:
                return episode
            shorter = source.with_items(items)
            if player.promise and player.promise.outside(shorter):
                continue
            played = player.episode_within(shorter, crowd, last_work)
            if played and (tried := judged(player, played, tosses)).ratio >= ratio:
                episode, ratio = tried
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
