"""The flag that lets a run of a user's own network load."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NetworkFlags:
    """Loading a run runs no code, so a network of your own has to be named again."""

    network: tuple[str, ...] = ()
    """Import these networks, as module:Class, for the runs that were trained with them."""

    def load(self) -> None:
        for text in self.network:
            from agents.networks import import_network  # which loads torch

            import_network(text)
