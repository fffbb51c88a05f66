import json
from fractions import Fraction
from pathlib import Path

import pytest

import baselines
from bufknap_env import TASKS, InputError, Instance, Problem, play
from bufknap_env.files import claims, read_episodes, read_instances, write_episodes, write_instances
from bufknap_env.files.stored import Origin, holds_episodes, read_origins
from bufknap_env.offline import BudgetExceeded

SAMPLES = Path(__file__).parents[2] / "samples"
INTRO = Instance(10, [(9, 4), (7, 3), (2, 2)])
TIMED = Instance(10, INTRO.items, name="intro", times=[0, 1 / 3, 1])


def test_version_1_of_instances():
    first, second = read_instances(SAMPLES / "instances-v1.json", published_opt=True)
    assert (first, first.name, first.trusted_opt) == (INTRO, "intro", None)
    assert (second.name, second.capacity, second.trusted_opt) == ("décimal", 25, 175)
    assert (second.size_unit, second.value_unit) == (Fraction("0.1"), Fraction("0.01"))
    assert not holds_episodes(SAMPLES / "instances-v1.json")


def test_version_1_of_episodes():
    path = SAMPLES / "episodes-v1.json"
    (episode,) = read_episodes(path)
    assert (episode.problem, episode.alg, episode.opt) == (Problem(1.5), 4, 5)
    assert episode.buffer == ((2, 2), (9, 4))
    assert read_instances(path) == [INTRO]
    assert holds_episodes(path)


def test_version_2_keeps_times(tmp_path):
    (episode,) = read_episodes(SAMPLES / "episodes-v2.json")
    write_episodes(tmp_path / "again", episode)
    assert episode.instance == TIMED != INTRO
    assert read_instances(tmp_path / "again", published_opt=True) == [TIMED]
    assert read_instances(SAMPLES / "instances-v2.json") == [TIMED, INTRO]


def test_version_3_keeps_the_value_of_items_of_size_0(tmp_path):
    free = Instance(10, INTRO.items, free_value=100)
    assert read_instances(SAMPLES / "instances-v3.json") == [free, INTRO]
    (episode,) = read_episodes(SAMPLES / "episodes-v3.json")
    assert (episode.instance, episode.alg, episode.opt) == (free, 104, 105)
    write_episodes(tmp_path / "again", episode)
    assert read_episodes(tmp_path / "again") == [episode]
    assert read_instances(tmp_path / "again", published_opt=True)[0].trusted_opt == 105


def test_an_origin_that_names_the_guards_version_opens(tmp_path):
    path = edited(tmp_path, origin={"policy": "guarded-greedy", "seed": 3, "guard_version": 1})
    assert read_origins(path) == [Origin("guarded-greedy", 3)]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_has_the_lowest_version_that_holds_it(tmp_path, version):
    sample = SAMPLES / f"instances-v{version}.json"
    write_instances(tmp_path / "saved", read_instances(sample, published_opt=version == 1))
    assert (tmp_path / "saved").read_text() == sample.read_text()


def test_times_follow_their_items_or_are_dropped():
    with pytest.warns(match="larger than the capacity"), pytest.warns(match="is replaced by 8"):
        assert read_instances(SAMPLES / "episodes-v2.json", 8)[0].times == (1 / 3, 1)
    with pytest.warns(match="times are left out"):
        assert read_instances(SAMPLES / "episodes-v2.json", window=2)[0].times is None
    assert TIMED.with_items(TIMED.items) == INTRO
    assert "times" not in repr(TIMED)


@pytest.mark.parametrize(
    "times", [0.5, [0], [-0.1, 0], [0, 1.5], [0.5, 0.4], [0, float("nan")], ["0", "1"]]
)
def test_bad_times_are_refused(times):
    with pytest.raises(InputError, match=r"the time.*; give"):
        Instance(5, [(1, 1), (2, 2)], times=times)


def test_instances_come_back_equal(tmp_path):
    instances = [
        Instance(10**15, [(10**15, 10**15 - 1)], name='"a"\n=1+1', value_unit=Fraction(1, 10**20)),
        Instance(3, [], size_unit=Fraction(1, 3)),
        Instance(3, [(2, 2)], size_unit=Fraction(1000)),
    ]
    write_instances(tmp_path / "saved", instances)
    again = read_instances(tmp_path / "saved")
    assert again == instances
    assert again[0].name == instances[0].name


@pytest.mark.parametrize("task", TASKS)
def test_episodes_come_back_equal(tmp_path, task):
    problem = TASKS[task].problem
    episodes = [play(baselines.make("random", problem), problem, task, seed) for seed in range(3)]
    write_episodes(tmp_path / "saved", episodes)
    assert read_episodes(tmp_path / "saved") == episodes


def test_a_file_is_not_overwritten_unasked(tmp_path):
    path = tmp_path / "saved"
    path.write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        write_instances(path, INTRO)
    assert path.read_text() == "mine"
    write_instances(path, INTRO, overwrite=True)
    assert read_instances(path) == [INTRO]


def edited(tmp_path, version=1, **changes):
    document = json.loads((SAMPLES / "episodes-v1.json").read_text())
    document["episodes"][0] |= changes
    path = tmp_path / "edited.json"
    path.write_text(json.dumps({**document, "version": version}))
    return path


@pytest.mark.parametrize("reader", [read_episodes, read_instances])
@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"version": 4}, "upgrade"),
        ({"alg": 5}, "episode 1: its alg is 5, but its moves give 4"),
        ({"dropped": [[], [], []]}, "item 1 is illegal: the move holds a total size of"),
        ({"dropped": [[[2, 2]], [], []]}, "not held"),
        ({"dropped": [[]]}, "3 items but 1 moves"),
        ({"dropped": [[], [[9, 4]], []], "problem": {"removable": False}}, "non-removable"),
        ({"problem": {"proportional": True}}, "proportional"),
        ({"problem": {"r": 2}}, "wrong form"),
        ({"version": 2, "times": [0, 0.5, 0.25]}, "episode 1: the time of item 2 is 0.25"),
        ({"items": 3}, "wrong form"),
        ({"size_unit": "1e999999999"}, "size_unit"),
    ],
)
def test_an_edited_episode_is_refused(tmp_path, reader, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        reader(edited(tmp_path, **changes))


def test_a_wrong_opt_is_refused(tmp_path):
    with pytest.raises(InputError, match="optimum of 6 for 'intro' clashes with ours, 5"):
        read_episodes(edited(tmp_path, opt=6))


def test_a_hard_opt_is_only_held_to_our_bounds(tmp_path, monkeypatch):
    def too_hard(*arguments, **budget):
        raise BudgetExceeded("1 s", 4, 6, (0,))

    monkeypatch.setattr(claims, "optimum", too_hard)
    with pytest.warns(match="taken from the file"):
        assert read_episodes(edited(tmp_path, opt=6))[0].opt == 6
    with pytest.raises(InputError, match="ours, 4 to 6"):
        read_episodes(edited(tmp_path, opt=7))


@pytest.mark.parametrize(("stored", "name"), [(None, ""), (0, "0"), ("None", "None")])
def test_a_null_name_is_no_name(tmp_path, stored, name):
    document = json.loads((SAMPLES / "instances-v1.json").read_text(encoding="utf-8"))
    document["instances"][0]["name"] = stored
    (tmp_path / "saved").write_text(json.dumps(document))
    assert read_instances(tmp_path / "saved")[0].name == name
