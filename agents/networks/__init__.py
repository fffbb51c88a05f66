"""The networks by name. Each is imported when it is built, as torch takes a second to load."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from bufknap_env import InputError
from bufknap_env.basics.errors import quoted, unknown_name
from bufknap_env.basics.importing import import_attribute, is_import_path

if TYPE_CHECKING:
    from agents.networks.base import Network

NETWORKS: dict[str, "str | type[Network]"] = {
    "scorer": "agents.networks.scorer:ScorerPolicy",
    "adaptive": "agents.networks.adaptive:Adaptive",
    "paced": "agents.networks.paced:Paced",
    "priced": "agents.networks.priced:Priced",
    "mlp": "agents.networks.mlp:MLP",
    "minimax": "agents.minimax.network:ValueNetwork",
}


def register_network(name: str, kind: "type[Network]") -> None:
    """Let `TrainConfig(network=name)` train a subclass of `Network`.

    A stored run holds only the name, so register it again before you load the run.

    Args:
        name: Any name that no built-in network has.
        kind: The subclass.
    """
    from agents.networks.base import Network

    if not (isinstance(kind, type) and issubclass(kind, Network)):
        raise InputError(f"{quoted(kind)} is not a subclass of agents.Network; pass the class")
    if name == "auto" or isinstance(NETWORKS.get(name), str):
        raise InputError(f"the name {name!r} is taken by a built-in network; choose another")
    NETWORKS[name] = kind


def import_network(text: str) -> str:
    """Make the network that a user names known to this process, and return its name in a run.

    For "module:Class" this runs the module's code, so the text must never come from a stored run.
    """
    if not is_import_path(text):
        if text not in NETWORKS:
            unknown = unknown_name("network", text, ("auto", *NETWORKS))
            raise InputError(f"{unknown}; or module:Class")
        return text
    name = text.replace(".py:", ":")
    register_network(name, import_attribute(name))
    return name


def check_known(name: str, run: object) -> None:
    """For the name in a stored run. It is never imported, as the run may be a stranger's."""
    if name not in NETWORKS:
        spelling = name if is_import_path(name) else "module:Class"
        raise InputError(
            f"{run} was trained with the unknown network {quoted(name)}, and loading a run imports "
            f"no code; if you trust that code, give --network {spelling:.100}, or in Python call "
            f"agents.register_network({quoted(name)}, TheClass) first"
        )


def network_class(name: str) -> "type[Network]":
    kind = NETWORKS[name]
    return resolve_name(kind) if isinstance(kind, str) else kind
