import copy
import math
import pickle
import random
from fractions import Fraction
from itertools import combinations, compress

import gymnasium
import numpy as np
import pytest
from toolkit import brute_force

import agents
import baselines
from agents.minimax import positions
from agents.minimax.lookahead import Lookahead
from agents.runs.curve import read_curve
from bufknap_env import (
    InputError,
    Instance,
    KeepAdapter,
    LiveBuffer,
    Problem,
    evaluate,
    find_worst_case,
    play,
)
from bufknap_env.analysis.searching.mutations import opening_dust

PROBLEM, TASK = Problem(1.25, proportional=True), "ProportionalRemovable"


def proportional(capacity, sizes):
    return Instance(capacity, [(size, size) for size in sizes])


@pytest.mark.parametrize("seed", range(15))
def test_replies_and_their_bounds_are_those_of_brute_force(seed):
    rng, capacity, limit = random.Random(seed), 200, 300
    position, sent, held = positions.openings(1), [], []

    def best(sizes):
        return brute_force([(size, size) for size in sizes], capacity)

    for _ in range(5):
        item = rng.choice([size for size in range(20, 180) if best([*held, size]) < 180])
        sent, offered = [*sent, item], [*held, item]
        moves = positions.expand(position, np.array([[item]]), capacity, limit, 0.9)
        kept = [[*compress(offered, (x >> bit & 1 for bit in range(9)))] for x in moves.kept]
        subsets = [list(s) for n in range(7) for s in combinations(offered, n) if sum(s) <= limit]
        maximal = [
            s for s in subsets if not any(np.isin(s, t).all() and sum(t) > sum(s) for t in subsets)
        ]
        assert len(set(offered)) < len(offered) or sorted(kept) == sorted(maximal)
        for sizes, row in zip(kept, moves.features, strict=True):
            endings = (best([*sizes, x]) / best([*sent, x]) for x in range(capacity + 1))
            assert row[positions.LOWER] == pytest.approx(best(sizes) / capacity)
            assert row[positions.UPPER] == pytest.approx(min(endings))
        choice = rng.randrange(len(kept))
        position = positions.advance(position, np.array([item]), moves.kept[[choice]], capacity)
        held = sorted(kept[choice])


@pytest.mark.slow
def test_the_network_learns_the_proven_value_of_the_game(tmp_path, monkeypatch):
    """The policy's ratio cannot show that, as the exact bounds alone play nearly as well."""
    monkeypatch.setattr("agents.minimax.trainer.MinimaxTrainer._attack", lambda *given: 1.0)
    problem, ratio, errors = Problem(1, proportional=True), (1 + math.sqrt(5)) / 2, []
    for steps in (1, 20_000):
        config = agents.TrainConfig(algorithm="minimax", steps=steps, envs=64)
        policy = agents.train(problem, TASK, tmp_path / str(steps), config, progress=False)
        lookahead = Lookahead(policy._values, problem.buffer_limit(positions.CAPACITY), 0.9)
        errors.append(abs(lookahead.turn(positions.openings(1)).values.min() - 1 / ratio))
    assert errors[1] < 0.03 and errors[0] > 0.1


@pytest.mark.slow
def test_a_short_run_beats_keep_best_and_says_so(cli, tmp_path):
    flags = ["--R", 1.25, "--proportional", "--algorithm", "minimax", "--episodes", 20]
    done = cli("train", *flags, "--steps", 8000, "--trials", 300, "--out", tmp_path)
    assert "evidence" in done.out and "forced to 1.4142" in done.out
    found = float(done.out.split("OPT/ALG of learned: ")[1].split(",")[0].split()[-1])
    assert 1.4 < found < 1.55  # keep-best has 1.6
    assert all(point.worst_ratio > 1 for point in read_curve(tmp_path))
    assert (tmp_path / "curve.png").exists()


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    from agents.minimax.trainer import MinimaxTrainer

    config, update = (
        agents.TrainConfig(algorithm="minimax", steps=64, envs=16),
        MinimaxTrainer.update,
    )
    agents.train(PROBLEM, TASK, tmp_path / "whole", config, progress=False)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("agents.training._SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(MinimaxTrainer, "update", lambda s, n, rate: update(s, n, rate + 0 / (n - 3)))
        agents.train(PROBLEM, TASK, tmp_path / "cut", config, progress=False)
    agents.train(PROBLEM, TASK, tmp_path / "cut", config, resume=True, progress=False)
    whole, cut = ((tmp_path / x / "policy.safetensors").read_bytes() for x in ("whole", "cut"))
    assert whole == cut


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--algorithm minimax", "--adversarial"),
        ("--algorithm minimax --proportional --no-removable", "--guard"),
        ("--algorithm minimax --proportional --announce", "leave out --announce"),
        ("--algorithm minimax --proportional --network mlp", "leave out --network"),
        ("--algorithm minimax --proportional --cap 0.2", "from 0.5 to 1"),
        ("--algorithm minimax --proportional --replay-size 1000000000", "lower --envs"),
        ("--network minimax --proportional", "--algorithm minimax"),
    ],
)
def test_what_it_cannot_do_is_refused(cli, tmp_path, flags, remedy):
    refused = cli("train", *flags.split(), "--out", tmp_path)
    assert refused.code == 2 and remedy in refused.err


@pytest.mark.parametrize(("R", "most"), [(1.25, 1.02 * math.sqrt(2)), (1.75, 4 / 3), (2, 1.28)])
def test_the_shipped_policies_keep_their_figures(R, most):
    problem, policy = Problem(R, proportional=True), agents.load(f"minimax-{R}")
    worst = find_worst_case(policy, problem, trials=400)
    assert 0.98 * baselines.bounds(problem).best_lower < worst.ratio < most
    assert evaluate({"": policy}, problem, TASK, episodes=200).scores[""].mean > 0.975


def test_its_own_attacks_open_with_each_count_of_dust():
    attacks = agents.load("minimax-1.75").own_attacks(400, 0)
    assert {opening_dust(each.items) for each in attacks} >= set(range(9))


@pytest.mark.slow
def test_the_search_finds_the_dust_that_misleads_a_shipped_policy():
    problem, policy = Problem(1.75, proportional=True), agents.load("minimax-1.75")
    known = proportional(10**6, [1] * 6 + [753708, 754314, 753365, 246629])
    assert play(policy, problem, known).ratio == pytest.approx(1.3257, abs=5e-5)
    assert find_worst_case(policy, problem, trials=5000).ratio > 1.323


@pytest.mark.parametrize("capacity", [1, 7, 1000, 10**6 + 3, 10**15])
def test_it_plays_any_capacity_and_thousands_of_tiny_items(capacity):
    rng, policy = random.Random(capacity), agents.load("minimax-1.25")
    dust = [max(1, capacity // 20_000)] * 2000
    large = [math.ceil(capacity * rng.uniform(0.4, 0.75)) for _ in range(8)]
    for sizes in (dust + large, large + dust):
        assert play(policy, PROBLEM, proportional(capacity, sizes)).ratio < 1.45


def test_it_plays_alike_in_a_batch_live_and_after_pickling():
    policy = agents.load("minimax-1.25")
    episodes = [play(policy, PROBLEM, TASK, seed) for seed in range(8)]
    envs = gymnasium.make_vec(f"bufknap_env:bufknap/{TASK}-v0", 8)
    envs.reset(seed=0)
    adapter = KeepAdapter(pickle.loads(pickle.dumps(policy)), envs)
    rewards = [envs.step(adapter.action())[1] for _ in range(10)][-1]
    assert rewards.tolist() == [each.reward for each in episodes]
    for episode in episodes:
        live = LiveBuffer(policy, PROBLEM, Fraction(10_000, 7))
        for size, _ in episode.items:
            live = copy.deepcopy(live)
            live.offer(Fraction(size, 7))
        assert live.pack().value == Fraction(episode.alg, 7)


def test_it_can_be_guarded_and_refuses_general_items():
    problem = Problem(2, proportional=True)
    safe = baselines.guard(agents.load("minimax-2"), problem, 1.25)
    assert 1.2 < find_worst_case(safe, problem, trials=100).ratio <= 1.25
    with pytest.warns(agents.FarFromTraining), pytest.raises(InputError, match="proportional"):
        play(agents.load("minimax-2"), Problem(2), "GeneralRemovable")


def test_dust_does_not_hide_a_dropped_item_from_the_bound():
    position, capacity = positions.openings(1), positions.CAPACITY
    for size in [*(2**bit for bit in range(9)), 513_000, 515_000]:  # over 256 totals; none is kept
        position = positions.advance(position, np.array([size]), np.array([0]), capacity)
    totals = position[0, positions.TOTALS :][: position[0, positions.COUNT]].tolist()
    assert {0, 511, 513_000, 515_511} <= set(totals) and len(totals) <= 256
    moves = positions.expand(position, np.array([[514_000]]), capacity, capacity, 0.9)
    assert moves.features[0, positions.UPPER] == pytest.approx(0.514, abs=0.001)


@pytest.fixture(scope="module")
def weights_with(tmp_path_factory):
    def train(**options):
        out = tmp_path_factory.mktemp("run")
        config = agents.TrainConfig(algorithm="minimax", steps=128, envs=16, width=8, **options)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("agents.minimax.trainer.MinimaxTrainer._attack", lambda *given: 1.0)
            patch.setattr("agents.training.draw_curve", lambda *given: None)
            agents.train(PROBLEM, TASK, out, config, progress=False)
        return (out / "policy.safetensors").read_bytes()

    return train


@pytest.mark.filterwarnings("error:.*no effect")
@pytest.mark.parametrize(
    "option",
    [
        *({"toll": 0.1}, {"final_toll": 0.1}, {"cap": 0.7}, {"noise": 1.0}, {"game_length": 2}),
        *({"replay_size": 16}, {"batch_size": 8}, {"epochs": 1}),
    ],
    ids=str,
)
def test_each_option_changes_what_is_learned(option, weights_with):
    assert weights_with(**option) != weights_with() == weights_with()


def test_a_stored_policy_plays_with_its_own_cap(tmp_path):
    # The first two make a packing of 0.7, beside which the third does not fit.
    items = Instance(100, [(35, 35), (35, 35), (66, 66)])
    config = agents.TrainConfig(algorithm="minimax", steps=1, envs=16, width=8, cap=0.7)
    problem = Problem(1, proportional=True)
    agents.train(problem, TASK, tmp_path, config, progress=False)
    policy = agents.load(tmp_path)
    policy._player._values = None  # past its cap it asks no network
    assert play(policy, problem, items).alg == 70
    with pytest.raises(TypeError):
        play(policy, problem, Instance(100, [(34, 34), (34, 34), (67, 67)]))
