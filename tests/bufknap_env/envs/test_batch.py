import copy
import pickle
import subprocess
import sys
import tracemalloc
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import RecordEpisodeStatistics, vector
from hypothesis import given, settings
from hypothesis import strategies as st
from toolkit import MODES, VARIANTS, Complement, Dice

import baselines
from bufknap_env import IllegalMove, InputError, Instance, KeepAdapter, play
from bufknap_env.basics import memory

ID = "bufknap_env:bufknap/BufferKnapsack-v0"
SHORT = "subset-sum(length=(0,7))"
LONG_REPLAY = [Instance(50, [(size % 41 + 9,) * 2 for size in range(count)]) for count in (2, 131)]
OPPONENTS = [
    None,
    SHORT,
    "varied(length=(1,9))",
    Dice(),
    LONG_REPLAY,
    Complement(),
    "paper",
    {SHORT: 2, "subset-sum(length=3,capacity=70)": 1, Dice(): 1, "paper(randomised=True)": 1},
]


def random_actions(batch, rng):
    if batch.action_space.dtype == np.int8:
        chance = np.where(np.arange(batch.single_action_space.n) == 0, 0.8, 0.2)
        return (rng.random(batch.action_space.shape) < chance).astype(np.int8)
    return rng.choice([0, 0, 0, 1, 2, 3], batch.num_envs) % batch.single_action_space.n


def assert_same(ours, theirs):
    if isinstance(theirs, dict) and "observation" not in theirs:
        assert {k for k in ours if k[0] != "_" and ours[f"_{k}"].any()} <= set(theirs) <= set(ours)
        for key, value in theirs.items():
            assert_same(ours[key], value)
    else:
        assert data_equivalence(ours, theirs, exact=True)


@settings(max_examples=150)
@given(
    variant=st.sampled_from(VARIANTS),
    options=st.fixed_dictionaries(
        {
            "opponent": st.sampled_from(OPPONENTS),
            "action_mode": st.sampled_from(MODES),
            "reward": st.sampled_from(["final", "dense"]),
            "augmented": st.booleans(),
            "R": st.sampled_from([1.2, 1.5, 2.25]),
            "max_episode_steps": st.sampled_from([None, None, 1, 4, 10]),
            "constant_info": st.booleans(),
            "mask_in_observation": st.booleans(),
            "observe_history": st.booleans(),
            "announce": st.booleans(),
        }
    ),
    autoreset=st.sampled_from(AutoresetMode),
    count=st.integers(1, 5),
    threads=st.integers(1, 3),
    seed=st.integers(0, 2**40),
)
def test_the_batch_equals_single_environments(variant, options, autoreset, count, threads, seed):
    options = {**options, **variant}
    options["mask_in_observation"] &= options["action_mode"] == "sequential"
    options["announce"] &= options["opponent"] in OPPONENTS[:5]
    batch = gymnasium.make_vec(ID, count, autoreset_mode=autoreset, threads=threads, **options)
    singles = SyncVectorEnv(
        [partial(gymnasium.make, ID, **options)] * count, autoreset_mode=autoreset
    )
    assert batch.observation_space == singles.observation_space
    assert_same(batch.reset(seed=seed), singles.reset(seed=seed))
    rng = np.random.default_rng(seed)
    for _ in range(45):
        actions = random_actions(batch, rng)
        step = batch.step(actions)
        assert step[0] in batch.observation_space
        for ours, theirs in zip(step, singles.step(actions), strict=True):
            assert_same(ours, theirs)
        if options["action_mode"] == "sequential":
            assert_same(batch.action_masks(), np.stack(singles.call("action_masks")))
            assert_same(step[4]["action_mask"], np.int8(batch.call("action_masks")))
        if autoreset == AutoresetMode.DISABLED and (done := step[2] | step[3]).any():
            ours, theirs = (e.reset(options={"reset_mask": done}) for e in (batch, singles))
            assert_same(ours[0], theirs[0])
            assert ours[1].keys() == theirs[1].keys()
            for key, column in theirs[1].items():
                rows = slice(None) if key[0] == "_" else done
                assert_same(ours[1][key][rows], column[rows])


@pytest.mark.filterwarnings("ignore:.*moves were illegal")
@pytest.mark.parametrize("mode", MODES)
def test_many_rows_and_slots_on_threads_follow_the_plain_rules(mode):
    """The kernels take rows, slots and bits in blocks. These counts end in the middle of each."""
    options = {"opponent": "uncorrelated(length=70,sizes=(200,400),values=(0,9))", "slots": 75}
    batch = gymnasium.make_vec(ID, 601, threads=3, action_mode=mode, **options)
    batch.reset(seed=0)
    rng, watched, fullest = np.random.default_rng(0), [0, 31, 32, 255, 256, 511, 598, 599, 600], 0
    for _ in range(69):
        before = batch.situations()
        bits = rng.random((601, 76)) < [0.95] + [0.004] * 75
        choices = np.where(rng.random(601) < 0.85, 0, rng.integers(1, 45, 601))
        seen, _, _, _, infos = batch.step(bits if mode == "subset" else choices)
        after = batch.situations()
        for row in watched:
            old, new, choice = before[row], after[row], choices[row]
            accept, *evict = bits[row] if mode == "subset" else np.arange(-1, 76) == choice - 1
            evict = evict if mode == "subset" else evict[1:]
            kept = [item for item, out in zip(old.buffer, evict, strict=False) if not out]
            kept = tuple(sorted(kept + [old.item] * int(accept)))
            assert new.buffer == (kept if sum(size for size, _ in kept) <= 15000 else old.buffer)
            top, held = max(1, *(value for _, value in new.candidates)), len(new.buffer)
            shown = [number for s, v in new.buffer for number in (s / 10000, v / top)]
            np.testing.assert_allclose(seen[row, 6:], shown + [0] * (150 - 2 * held), rtol=1e-6)
            if mode == "sequential":
                legal = [new.fits] + [1] * (1 + held) + [0] * (75 - held)
                assert infos["action_mask"][row].tolist() == legal
            fullest = max(fullest, held)
    assert fullest > 40


def test_a_batch_too_large_for_memory_is_refused_before_any_is_taken(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 16e9)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"10,000,000 environments.* 2\d\.\d GB.*num_envs"):
            gymnasium.make_vec(ID, 10_000_000)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["random", "keep-best"])
def test_a_keep_policy_plays_the_batch_as_it_plays_alone(name, mode):
    batch = gymnasium.make_vec(ID, 6, action_mode=mode)
    adapter = KeepAdapter(baselines.make(name, batch.problem), batch)
    batch.reset(seed=10)
    first = {}
    while len(first) < 6:
        _, rewards, ended, _, _ = batch.step(adapter.action())
        first = {**{index: rewards[index] for index in np.flatnonzero(ended)}, **first}
    policy = baselines.make(name, batch.problem)
    assert first == {
        i: play(policy, batch.problem, "GeneralRemovable", 10 + i).reward for i in first
    }


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike(clone):
    batch = gymnasium.make_vec(ID, 4, threads=2, opponent=OPPONENTS[-1])
    batch.reset(seed=[5, 5, 6, 7])
    rng = np.random.default_rng(0)
    batch.step(random_actions(batch, rng))
    twin = clone(batch)
    for _ in range(30):
        actions = random_actions(batch, rng)
        assert_same(twin.step(actions)[:3], batch.step(actions)[:3])


@pytest.mark.parametrize("threads", [1, 2])
def test_one_refused_action_moves_no_row(threads):
    batch = gymnasium.make_vec(ID, 4, action_mode="sequential", strict=True, threads=threads)
    with pytest.raises(ResetNeeded):
        batch.step(np.zeros(4, dtype=int))
    batch.reset(seed=0)
    untouched = copy.deepcopy(batch)
    with pytest.raises(IllegalMove, match="in environment 3"):
        batch.step([0, 0, 0, 2])
    with pytest.raises(InputError, match="99"):
        batch.step([0, 0, 0, 99])
    with pytest.raises(InputError, match=r"shape \(4,\)"):
        batch.step(0)
    assert_same(batch.step([0] * 4)[0], untouched.step([0] * 4)[0])


def test_episode_statistics_agree_across_wrappers_and_processes():
    settings = {"action_mode": "sequential", "reward": "dense"}
    single = RecordEpisodeStatistics(gymnasium.make(ID, **settings))
    batch = vector.RecordEpisodeStatistics(gymnasium.make_vec(ID, 2, **settings))
    workers = AsyncVectorEnv([partial(gymnasium.make, ID, **settings)] * 2, context="spawn")
    try:
        for env in (single, batch, workers):
            env.reset(seed=4)
        for _ in range(20):
            info, infos, remote = single.step(0)[4], batch.step([0, 0])[4], workers.step([0, 0])[4]
    finally:
        workers.close()
    assert (
        info["episode"]["r"] == infos["episode"]["r"][0] == pytest.approx(info["alg"] / info["opt"])
    )
    assert info["episode"]["l"] == infos["episode"]["l"][0] == 20
    assert remote["alg"].tolist() == infos["alg"].tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_threads_survive_a_fork_and_leave_torch_alone():
    code = f"""
import os, signal, gymnasium, torch
torch.set_num_threads(1)
batch = gymnasium.make_vec({ID!r}, 8, threads=2, action_mode="sequential")
batch.reset(seed=0)
batch.step([0] * 8)
if os.fork() == 0:
    signal.alarm(30)
    batch.step([0] * 8)
    os._exit(7)
print(os.waitstatus_to_exitcode(os.wait()[1]), torch.get_num_threads())
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "7 1\n"
