"""An environment's arguments as JSON and back, so that `spec.to_json()` covers the user's items."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from bufknap_env.basics.errors import InputError
from bufknap_env.basics.limits import whole_number
from bufknap_env.opponents import Mixture, RandomStream, Replay
from bufknap_env.opponents.registry import make_opponent
from bufknap_env.opponents.varied import LongStream, VariedStream
from bufknap_env.problem.instance import Instance
from bufknap_env.problem.variant import Problem

_VERSION_KEY, _VERSION = "bufknap_opponent_version", 2  # which added an instance's free value
_STREAMS: dict[str, Any] = {
    kind.__name__: kind for kind in (RandomStream, VariedStream, LongStream)
}
_UNITS = ("size_unit", "value_unit")


class NotJson(InputError, TypeError):
    """Also a TypeError, which is what `json` raises and its callers catch."""


class _JsonSpec(EnvSpec):
    def to_json(self) -> str:
        kwargs = {
            name: opponent_to_json(given) if name == "opponent" else _plain(given)
            for name, given in self.kwargs.items()
        }
        return EnvSpec.to_json(replace(self, kwargs=kwargs))


class HasJsonSpec:
    """Swaps the spec that Gymnasium assigns for one that converts its arguments on demand."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        plain = (str, int, float, bool, type(None))
        if spec is not None and not all(type(given) in plain for given in spec.kwargs.values()):
            spec = _JsonSpec(**{f.name: getattr(spec, f.name) for f in fields(spec) if f.init})
        self._spec = spec


def _plain(given: Any) -> Any:
    if isinstance(given, tuple | list):
        return [_plain(part) for part in given]
    if isinstance(given, Enum):
        return given.value
    if isinstance(given, np.integer | np.bool_):
        return given.item()
    return str(given) if isinstance(given, Fraction | Decimal | np.floating) else given


def opponent_to_json(opponent: Any) -> Any:
    """A name as it is, and our own kinds of opponents as JSON values."""
    if opponent is None or isinstance(opponent, str) or _is_stored(opponent):
        return opponent
    if isinstance(opponent, Instance | Sequence):
        opponent = Replay([opponent] if isinstance(opponent, Instance) else opponent)
    kind, record = type(opponent), dict[str, Any]()
    if kind is Mixture or isinstance(opponent, Mapping):
        parts, weights = (
            (opponent.parts, opponent.weights) if kind is Mixture else (opponent, opponent.values())
        )
        kind = Mixture
        record = {"parts": list(map(opponent_to_json, parts)), "weights": list(map(float, weights))}
    elif kind is Replay:
        record = {
            "instances": list(map(_stored_instance, opponent.instances)),
            "shuffle": bool(opponent.shuffle),
            "shuffle_items": bool(opponent.shuffle_items),
        }
    elif kind in _STREAMS.values():
        record = {f.name: _plain(getattr(opponent, f.name)) for f in fields(opponent) if f.compare}
    else:
        raise NotJson(
            f"the opponent {kind.__name__} is code, which JSON cannot hold; give a name, as in "
            "opponent='theorem-6.4(epsilon=0.02)', or a list of Instances"
        )
    return {_VERSION_KEY: _VERSION, "kind": kind.__name__, **record}


def _stored_instance(instance: Instance) -> dict[str, Any]:
    names = [each.name for each in fields(instance) if each.name != "times" or instance.times]
    return {name: _plain(getattr(instance, name)) for name in names}


def _is_stored(opponent: Any) -> bool:
    return isinstance(opponent, Mapping) and _VERSION_KEY in opponent


def opponent_from_json(opponent: Any, problem: Problem) -> Any:
    """The opponent that a spec's JSON describes. Anything else comes back as it is."""
    if not _is_stored(opponent):
        return opponent
    record = dict(opponent)
    if (version := record.pop(_VERSION_KEY)) not in (1, _VERSION):
        raise InputError(f"the stored opponent has version {version!r}; update bufknap to read it")
    try:
        kind = record.pop("kind")
        if kind == "Mixture":
            parts = [
                make_opponent(opponent_from_json(part, problem), problem)
                for part in record["parts"]
            ]
            return Mixture(parts, record["weights"])
        if kind == "Replay":
            instances = [
                Instance(**each | {unit: _unit(each[unit]) for unit in _UNITS})
                for each in record.pop("instances")
            ]
            return Replay(instances, **record)
        ranges = {name: tuple(ends) for name, ends in record.items() if isinstance(ends, list)}
        return _STREAMS[kind](**record | ranges)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"the stored opponent is damaged ({error!r:.200}); write the spec again with to_json()"
        ) from None


def _unit(text: str) -> Fraction:
    # Not Fraction(text), which would spend minutes on an exponent such as 1e999999999.
    return Fraction(*(whole_number(int(part), "a unit", 1) for part in str(text).split("/")))
