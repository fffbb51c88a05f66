"""The online knapsack problem with a resource buffer. Importing this registers the environments."""

from typing import TYPE_CHECKING

from bufknap_env.basics.errors import BufknapError, IllegalMove, InputError
from bufknap_env.basics.importing import on_first_use
from bufknap_env.envs.registration import register_environments, register_task
from bufknap_env.envs.state import Move
from bufknap_env.offline import optimum
from bufknap_env.opponents import Adversary, Mixture, Opponent, RandomStream, Replay
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.policies.protocol import Abilities, Policy, PolicyWrapper
from bufknap_env.problem.action import Action
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item
from bufknap_env.problem.rules import Situation
from bufknap_env.problem.tasks import TASKS
from bufknap_env.problem.variant import Problem

if TYPE_CHECKING:
    from bufknap_env.acting.adapters import KeepAdapter
    from bufknap_env.acting.functions import as_policy
    from bufknap_env.analysis.auditing.survey import audit, grid_items
    from bufknap_env.analysis.ceiling import best_online, exact_mean
    from bufknap_env.analysis.evaluation.scoring import evaluate
    from bufknap_env.analysis.searching.attacker import Attacker
    from bufknap_env.analysis.searching.judging import WorstCase
    from bufknap_env.analysis.searching.worst_case import find_worst_case
    from bufknap_env.drawing.maps import policy_map
    from bufknap_env.envs.decoding import decode
    from bufknap_env.files import read_episodes, read_instances, write_episodes, write_instances
    from bufknap_env.playing.game import play
    from bufknap_env.playing.live import LiveBuffer

# Stepping an environment needs none of these.
_MODULES = {
    "Attacker": "analysis.searching.attacker",
    "KeepAdapter": "acting.adapters",
    "LiveBuffer": "playing.live",
    "WorstCase": "analysis.searching.judging",
    "as_policy": "acting.functions",
    "audit": "analysis.auditing.survey",
    "best_online": "analysis.ceiling",
    "decode": "envs.decoding",
    "evaluate": "analysis.evaluation.scoring",
    "exact_mean": "analysis.ceiling",
    "find_worst_case": "analysis.searching.worst_case",
    "grid_items": "analysis.auditing.survey",
    "play": "playing.game",
    "policy_map": "drawing.maps",
    "read_episodes": "files",
    "read_instances": "files",
    "write_episodes": "files",
    "write_instances": "files",
}
__all__ = [
    "TASKS",
    "Abilities",
    "Action",
    "Adversary",
    "Attacker",
    "BufknapError",
    "Episode",
    "IllegalMove",
    "InputError",
    "Instance",
    "Item",
    "KeepAdapter",
    "LiveBuffer",
    "Mixture",
    "Move",
    "Opponent",
    "Policy",
    "PolicyWrapper",
    "Problem",
    "RandomStream",
    "Replay",
    "Situation",
    "WorstCase",
    "as_policy",
    "audit",
    "best_online",
    "decode",
    "evaluate",
    "exact_mean",
    "find_worst_case",
    "grid_items",
    "make_opponent",
    "optimum",
    "play",
    "policy_map",
    "read_episodes",
    "read_instances",
    "register_task",
    "write_episodes",
    "write_instances",
]

__getattr__ = on_first_use(__name__, _MODULES)


def __dir__() -> list[str]:
    return [*globals(), *_MODULES]


register_environments()
