import gymnasium
import numpy as np
import pytest
from toolkit import TINY

import baselines
from bufknap_env import TASKS, Attacker, InputError, Instance, KeepAdapter, play
from bufknap_env.analysis.searching.best_ending import BestEnding

PROBLEM = TASKS["ProportionalRemovable"].problem
CAPACITY = 60


@pytest.mark.parametrize("seed", range(25))
def test_the_ending_is_the_worst_of_all(seed):
    rng = np.random.default_rng(seed)
    case = Instance(CAPACITY, [(size, size) for size in rng.integers(15, 50, 4).tolist()])
    adversary = BestEnding([case], CAPACITY).draw(rng)
    policy = baselines.make("keep-best", PROBLEM)  # its last move is the best possible

    def played(*ending):
        sizes = (*adversary.opening, *ending)
        return play(policy, PROBLEM, Instance(CAPACITY, [(size, size) for size in sizes]))

    endings = [played(size) for size in range(1, CAPACITY + 1)]
    worst = max(each.ratio for each in (played(), *endings))
    assert play(policy, PROBLEM, adversary).ratio == worst


@pytest.mark.parametrize("task", ["ProportionalRemovable", "GeneralRemovable"])
def test_its_attacks_fit_a_default_batch_and_bring_bad_episodes(task):
    problem = TASKS[task].problem
    policy, attacker = baselines.make("greedy", problem), Attacker(problem, task)
    envs = gymnasium.make_vec(f"bufknap_env:bufknap/{task}-v0", 32)
    adapter = KeepAdapter(policy, envs)

    def lowest():
        envs.reset(seed=0)
        steps = [envs.step(adapter.action()) for _ in range(50)]
        return np.concatenate([paid[ended] for _, paid, ended, *_ in steps]).min()

    before = lowest()
    envs.unwrapped.set_opponent(attacker.attack(policy))
    assert lowest() < before - 0.1
    assert play(policy, problem, attacker.worst.instance).ratio == attacker.worst.ratio > 3


@pytest.mark.parametrize("first", ["paper", "ProportionalRemovable"])
@pytest.mark.parametrize("second", ["ProportionalRemovable", Instance(9, [(4, 4), (6, 6)])])
def test_a_new_opponent_begins_with_the_next_episode(first, second):
    policy = baselines.make("keep-best", PROBLEM)
    env = gymnasium.make("bufknap_env:bufknap/ProportionalRemovable-v0", opponent=first, slots=6)
    adapter = KeepAdapter(policy, env)

    def finish():
        while not (step := env.step(adapter.action()))[2]:
            pass
        return step[4]["alg"], step[4]["opt"]

    env.reset(seed=3)
    env.unwrapped.set_opponent(second)
    with pytest.raises(InputError, match="slots=11"):
        env.unwrapped.set_opponent(Instance(9, [(1, 1)] * 20))
    scores = [finish(), env.reset(seed=3) and finish()]
    assert scores == [
        (e.alg, e.opt) for e in (play(policy, PROBLEM, x, 3) for x in (first, second))
    ]


def test_a_score_against_an_adversary_is_not_called_a_worst_case(cli, tmp_path):
    flags = ["--task", "ProportionalRemovable", "--episodes", 20]
    assert "no worst case" not in cli("evaluate", *flags).out
    trained = cli("train", *flags, *TINY, "--opponent", "paper(randomised=True)", "--out", tmp_path)
    assert "no worst case" in trained.out and "Worst known OPT/ALG" in trained.out


@pytest.mark.parametrize("task", TASKS)
def test_every_task_can_be_attacked(task, monkeypatch):
    monkeypatch.setattr("bufknap_env.analysis.searching.attacker._SEARCH_TRIALS", 128)
    monkeypatch.setattr("bufknap_env.analysis.searching.attacker._AUDIT_STATES", 50)
    problem, announced = TASKS[task].problem, "announce" in TASKS[task].told
    policy = baselines.make("pacer" if announced else "greedy", problem)
    attacker, envs = Attacker(problem, task, 1), gymnasium.make_vec(f"bufknap/{task}-v0", 16)
    attacks, adapter = attacker.attack(policy), KeepAdapter(policy, envs)
    envs.unwrapped.set_opponent(attacks)
    envs.reset(seed=0)
    steps = [envs.step(adapter.action()) for _ in range(30)]
    assert np.concatenate([paid[ended] for _, paid, ended, *_ in steps]).min() < 0.6
    assert attacks.announces == announced
    assert play(policy, problem, attacker.worst.instance, announce=announced) == attacker.worst


def test_a_stream_that_is_announced_by_hand_gets_fixed_sequences():
    policy = baselines.make("keep-best", PROBLEM)
    attacks = Attacker(PROBLEM, "ProportionalRemovable", slots=8, announce=True).attack(policy)
    assert all(isinstance(attacks.deal(seed, 0), Instance) for seed in range(200))
    assert min(play(policy, PROBLEM, attacks, seed).reward for seed in range(200)) < 0.72
