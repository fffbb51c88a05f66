"""Our own versioned JSON, for instances and for played episodes."""

import json
import os
import re
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bufknap_env.basics.amounts import counted, in_units
from bufknap_env.basics.errors import IllegalMove, InputError, quoted
from bufknap_env.basics.limits import MAX_TOTAL, whole_number
from bufknap_env.basics.storage import read_json, write_atomically
from bufknap_env.basics.version import VERSION
from bufknap_env.files.claims import ClaimChecker
from bufknap_env.files.numerals import Column
from bufknap_env.files.source import Group, Source
from bufknap_env.files.text import Text
from bufknap_env.files.unpacking import MAX_FILE_BYTES, checked_path
from bufknap_env.policies.told import Told
from bufknap_env.problem.episode import Episode
from bufknap_env.problem.instance import Instance, Item, check_proportional
from bufknap_env.problem.promise import Promise
from bufknap_env.problem.rules import Buffer, Situation, after, packed_value, posed
from bufknap_env.problem.variant import Problem

_VERSIONS = (1, 2, 3)
_ADDED_IN = {"times": 2, "free_value": 3}  # a file gets the lowest version that holds its fields
_TOLD = ("prediction", "guarantee")
_FORMAT_FIELD = re.compile(r'"format"\s*:\s*"bufknap-([\w-]{1,40})"')
_UNIT = re.compile(r"\d{1,500}(\.\d{1,500}|/[1-9]\d{0,500})?")

FilePath = str | os.PathLike[str]
Parsed = TypeVar("Parsed")


class Origin(NamedTuple):
    """Who made a saved episode's moves, and all that it takes to make them again."""

    policy: str
    seed: int = 0
    announced: bool = False
    weights: str | None = None
    task: str | None = None
    opponent: str | None = None  # the built-in opponent that baselines learned from
    prediction_error: float | None = None

    @property
    def told(self) -> Told:
        return Told(self.announced, self.prediction_error)


def write_instances(
    path: FilePath, instances: Instance | Iterable[Instance], *, overwrite: bool = False
) -> None:
    """Save instances, for `read_instances` and the commands' `--file`.

    Args:
        path: The JSON file to write.
        instances: One instance, or several.
        overwrite: Replace the file if it exists. Otherwise that is an error.
    """
    records = [_instance_record(each) for each in _listed(instances, Instance)]
    _write(Path(path), "instances", records, overwrite)


def write_episodes(
    path: FilePath, episodes: Episode | Iterable[Episode], *, overwrite: bool = False
) -> None:
    """Save episodes with their moves, for `read_episodes` and `bufknap replay`.

    Args:
        path: The JSON file to write.
        episodes: One episode, or several.
        overwrite: Replace the file if it exists. Otherwise that is an error.
    """
    records = [_episode_record(each) for each in _listed(episodes, Episode)]
    _write(Path(path), "episodes", records, overwrite)


def write_with_origins(path: FilePath, played: Iterable[tuple[Episode, Origin]]) -> None:
    records = [{"origin": origin._asdict(), **_episode_record(each)} for each, origin in played]
    _write(Path(path), "episodes", records, overwrite=True)


def read_origins(path: FilePath) -> list[Origin | None]:
    def origin(record: dict[str, Any]) -> Origin | None:
        if "origin" not in record:
            return None
        stored = dict(record["origin"])
        stored.pop("guard_version", None)  # older files name the guard's rule
        given = Origin(**stored)
        for name, kind in Origin.__annotations__.items():
            if not isinstance(getattr(given, name), kind):
                raise InputError(f"the origin's {name} is {getattr(given, name)!r:.100}")
        return given

    return _read(checked_path(path), "episodes", origin)


def read_episodes(path: FilePath) -> list[Episode]:
    """Read saved episodes, and check their moves, their ALG and, as far as is quick, their OPT.

    Args:
        path: A file that `write_episodes` or a command's `--save` wrote.
    """
    checker = ClaimChecker()
    episodes = _read(checked_path(path), "episodes", lambda record: _episode(record, checker))
    if checker.unproved:
        warnings.warn(
            f"{path}: the OPT of {counted(checker.unproved, 'episode')} is taken from the file, "
            "as a short search could only bound it; `bufknap solve` tries for longer",
            stacklevel=2,
        )
    return episodes


def holds_episodes(path: FilePath) -> bool:
    if not Path(path).is_file():
        return False
    content = checked_path(path).read_bytes().replace(b"\0", b"").decode("ascii", "ignore")
    found = _FORMAT_FIELD.search(content) if content.lstrip().startswith("{") else None
    return found is not None and found[1] == "episodes"


def stored_kind(text: Text) -> str | None:
    """What follows "bufknap-" in the format field of a JSON file, if it has one."""
    found = _FORMAT_FIELD.search(text.content)
    return found[1] if found else None


def read_stored(text: Text, kind: str) -> list[Source]:
    if kind not in ("instances", "episodes"):
        raise text.report.error(f"this is a bufknap-{kind} file, which holds no instances")

    def source(record: dict[str, Any]) -> Source:
        instance = _instance(record)
        if kind == "episodes":
            _checked_moves(record, instance)
        items, times = list(instance.items), instance.times
        if instance.free_value:
            items.append(Item(0, instance.free_value))
        sizes = Column([size for size, _ in items], instance.size_unit)
        values = Column([value for _, value in items], instance.value_unit)
        published = _figure(record, "opt") * values.unit if "opt" in record else None
        capacity = instance.capacity * sizes.unit
        group = Group(instance.name, range(len(items)), capacity, published)
        return Source("json", sizes, values, [group], times=times)

    return _read(text.report.path, kind, source, text.content)


def _listed(given: Any, kind: type) -> list[Any]:
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed:
        raise InputError(f"there is nothing to write; give at least one {kind.__name__}")
    for each in listed:
        if not isinstance(each, kind):
            raise InputError(f"{quoted(each)} is not an {kind.__name__}; give a list of them")
    return listed


def _instance_record(instance: Instance) -> dict[str, Any]:
    return {
        "name": instance.name,
        "capacity": instance.capacity,
        "size_unit": in_units(1, instance.size_unit),
        "value_unit": in_units(1, instance.value_unit),
        **({} if instance.trusted_opt is None else {"opt": instance.trusted_opt}),
        "items": instance.items,
        **({} if instance.times is None else {"times": instance.times}),
        **({"free_value": instance.free_value} if instance.free_value else {}),
    }


def _episode_record(episode: Episode) -> dict[str, Any]:
    return {
        "problem": episode.problem.to_dict(),
        **_instance_record(episode.instance),
        "dropped": episode.dropped,
        "alg": episode.alg,
        "opt": episode.opt,
        **{key: figure for key in _TOLD if (figure := getattr(episode, key)) is not None},
        **({"promise": vars(episode.promise)} if episode.promise else {}),
    }


def _write(path: Path, kind: str, records: list[dict[str, Any]], overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file's name")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass overwrite=True")
    body = ",\n".join(json.dumps(record, default=int) for record in records)
    made_by = f'"bufknap_version": "{VERSION}", ' if kind == "episodes" else ""
    version = max(_ADDED_IN.get(key, 1) for record in records for key in record)
    head = f'"format": "bufknap-{kind}", "version": {version}, {made_by}'
    content = f'{{{head}"{kind}": [\n{body}\n]}}\n'
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} would be too large to read back; save fewer {kind} in each file")
    write_atomically(path, content)


def _read(
    path: Path, kind: str, parse: Callable[[dict[str, Any]], Parsed], text: str | None = None
) -> list[Parsed]:
    records = read_json(path, f"bufknap-{kind}", _VERSIONS, text).get(kind)
    if not isinstance(records, list) or not records:
        raise InputError(f'{path} lacks its list of "{kind}"; restore it from a copy')
    parsed = []
    for number, record in enumerate(records, 1):
        where = f"{path}, {kind[:-1]} {number}"
        try:
            parsed.append(parse(record))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except KeyError as error:
            raise InputError(f"{where}: the field {error} is missing; add it") from None
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{where}: a field has the wrong form ({error}); correct it") from None
    return parsed


def _instance(record: dict[str, Any]) -> Instance:
    units = {}
    for key in ("size_unit", "value_unit"):
        unit = str(record.get(key, 1))
        if not _UNIT.fullmatch(unit) or Fraction(unit) == 0:
            raise InputError(f'{key} is {unit!r:.60}; give a number above 0, such as "0.01"')
        units[key] = Fraction(unit)
    return Instance(
        record["capacity"],
        record["items"],
        name="" if record.get("name") is None else str(record["name"]),
        size_unit=units["size_unit"],
        value_unit=units["value_unit"],
        times=record.get("times"),
        free_value=record.get("free_value", 0),
    )


def _figure(record: dict[str, Any], key: str) -> int:
    return whole_number(record[key], key, 0, MAX_TOTAL)


def _episode(record: dict[str, Any], checker: ClaimChecker) -> Episode:
    instance = _instance(record)
    problem, dropped, buffer = _checked_moves(record, instance)
    alg, opt = _figure(record, "alg"), _figure(record, "opt")
    if alg > opt and not problem.augmented:
        raise InputError(f"its alg of {alg} is above its opt of {opt}; play the episode again")
    told: dict[str, Any] = {key: float(record[key]) for key in _TOLD if key in record}
    told["promise"] = Promise.given(problem, **record.get("promise", {}))
    return Episode(problem, checker.trusting(instance, opt), dropped, buffer, alg, opt, **told)


def _checked_moves(
    record: dict[str, Any], instance: Instance
) -> tuple[Problem, tuple[Buffer, ...], Buffer]:
    """The problem, what was dropped at each item, and the last buffer, which must be worth ALG."""
    problem = Problem(**record["problem"])
    if problem.proportional:
        check_proportional(instance)
    dropped = tuple(
        tuple(Item(*(whole_number(part, "a dropped number") for part in each)) for each in gone)
        for gone in record["dropped"]
    )
    if len(dropped) != len(instance.items):
        raise InputError(f"it has {len(instance.items)} items but {len(dropped)} moves")
    buffer: Buffer = ()
    room = problem.buffer_limit(instance.capacity)
    for position, (item, gone) in enumerate(zip(instance.items, dropped, strict=True)):
        situation = posed((problem, instance.capacity, buffer, item), room, instance.units)
        try:
            buffer, room, _ = after(situation, *_move_that_drops(gone, situation))
        except IllegalMove as error:
            raise InputError(f"the move at item {position} is illegal: {error}") from None
    packed = packed_value(problem, instance.capacity, buffer) + instance.free_value
    if packed != _figure(record, "alg"):
        raise InputError(f"its alg is {record['alg']}, but its moves give {packed}")
    return problem, dropped, buffer


def _move_that_drops(gone: Buffer, situation: Situation) -> tuple[bool, list[int]]:
    evicted, rejects = sorted(gone), situation.item in gone
    if rejects:
        evicted.remove(situation.item)
    slots = [-1]
    for each in evicted:
        slots.append(bisect_left(situation.buffer, each, slots[-1] + 1))
        if situation.buffer[slots[-1] : slots[-1] + 1] != (each,):
            raise IllegalMove(f"it drops {each}, which is not held")
    return not rejects, slots[1:]
