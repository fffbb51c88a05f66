"""Training on episodes with times: the prices, the clock, and falling back on a rule."""

import json
import shlex
import shutil
import warnings
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch
from timed_days import timed_days, without_times

import agents
import baselines
from agents.networks.priced import Priced
from agents.runs import checkpoint
from agents.runs.plan import RunRequest
from agents.trainers import falling_back
from agents.trainers.clocked import estimated_lengths
from agents.trainers.falling_back import is_clear_gain
from agents.trainers.remixing import Remixed
from bufknap_env import InputError, Instance, LiveBuffer, Problem, Replay, evaluate, play
from bufknap_env.acting.rollout import roll_out
from bufknap_env.envs.engine import Engine
from bufknap_env.opponents.arrivals import Arrivals
from bufknap_env.policies.told import Told

SAMPLES = Path(__file__).parents[1] / "samples"
PLAIN = Problem(1, removable=False)
PAST, FUTURE = timed_days(80, 12), timed_days(20, 12, seed=1)
WORTHLESS = [Instance(9, [(3, 0)] * n, times=[0] + [1] * (n - 1)) for n in (2, 3, 4)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(past=PAST, problem=PLAIN, out="run", *, resume=False, announce=None, **options):
    config = agents.TrainConfig(**{"steps": 600, "envs": 16, **options})
    return agents.train(
        problem, past, out, config, resume=resume, announce=announce, progress=False
    )


def rewards(policy, days=FUTURE, problem=PLAIN):
    return [play(policy, problem, day).reward for day in days]


def mean(policy, days):
    return evaluate({"": policy}, PLAIN, days).scores[""].mean


def described(folder="run"):
    return json.loads(Path(folder, "policy.json").read_text())


def primed(past):
    network = Priced(None, None, 4)
    network.prime(past)
    return network


def test_the_prices_are_those_of_a_plain_recursion():
    items = [(2, 3), (3, 9), (5, 6), (7, 20)]
    past = [Instance(10, items * 2, size_unit="0.5")]

    @cache
    def earned(steps, room):
        if not steps:
            return 0
        passing = earned(steps - 1, room)
        best = [
            max(passing, value + earned(steps - 1, room - size)) if size <= room else passing
            for size, value in items
        ]
        return (passing + np.mean(best)) / 2

    network = primed(past)
    for row in (1, 5, 30):
        expected = [earned(round(2 * network.counts[row].item()), room) for room in range(21)]
        assert network.earnings[row, :21].numpy() * past[0].opt == pytest.approx(expected)


def test_one_giant_in_the_past_does_not_raise_every_price():
    giant = Instance(40, [(5, 10**9), *PAST[0].items])
    usual, with_giant = (primed(days).earnings[20, 40].item() for days in (PAST, [giant, *PAST]))
    assert with_giant == pytest.approx(usual, rel=0.05)


def test_the_prices_beat_the_pacer():
    future = timed_days(300, 12, seed=2)
    pacer, prices = baselines.make("pacer", PLAIN, opponent=PAST), train(fall_back=False)
    assert described()["network"] == "priced"
    assert mean(prices, future) > mean(pacer, future) + 0.01


def test_the_correction_learns_what_the_prices_cannot_know():
    """Early items are worth ten times as much, and the prices take all hours to be alike."""

    def rich_morning(day):
        pairs = zip(day.items, day.times, strict=True)
        items = [(size, value * (10 if time < 0.75 else 1)) for (size, value), time in pairs]
        return Instance(day.capacity, items, times=day.times)

    past, future = ([*map(rich_morning, timed_days(150, seed=seed))] for seed in (0, 1))
    learned = train(past, steps=100_000, envs=256, learning_rate=0.01, fall_back=False)
    control = train(past, out="control", steps=1, learning_rate=0, fall_back=False)
    assert mean(learned, future) > mean(control, future) + 0.04


def test_training_meets_the_lengths_that_playing_does():
    policy = train(network="scorer")
    stored = checkpoint.read(Path("run"))
    network = stored.architecture.build()
    network.load_state_dict(stored.weights)
    network.freeze()
    told = []

    def actor(decisions):
        told.extend(decisions.state().to_come[decisions.rows == 0].tolist())
        return network.best_actions(decisions)

    settings = replace(stored.architecture.settings(), slots=20)
    lengths = estimated_lengths(Replay(FUTURE), range(len(FUTURE)), stored.arrivals)
    engine = Engine(settings, Replay(FUTURE), len(FUTURE), told_lengths=lengths)
    assert roll_out(actor, engine, range(len(FUTURE))).rewards.tolist() == rewards(policy)
    assert told[0] == round(stored.arrivals.to_come(1, 1, FUTURE[0].times[0]).mean)


def test_remixed_episodes_hold_real_items_at_their_times():
    past = [*PAST[:10], Instance(7, [(7, 1), (1, 1)], times=[0, 1]), *without_times(FUTURE)]
    real = {(d.capacity, *pair) for d in past[:11] for pair in zip(d.items, d.times, strict=True)}
    remixed = Remixed(past)
    days = [remixed.deal(seed, 0) for seed in range(200)]
    assert {
        (d.capacity, *pair) for d in days for pair in zip(d.items, d.times, strict=True)
    } <= real
    assert len(set(days)) > 170
    assert Replay(days).most_held(PLAIN) <= remixed.most_held(PLAIN)


def test_a_remixed_episode_stays_within_the_limits():
    full = Instance(10, [(1, 10**15)] * 4000, times=np.linspace(0, 1, 4000).tolist())
    assert max(len(Remixed([full]).deal(seed, 0).items) for seed in range(6)) == 4000


def test_the_loaded_policy_plays_by_the_clock_everywhere():
    trained, loaded = train(fall_back=False), agents.load("run")
    assert checkpoint.read(Path("run")).arrivals == Arrivals.of(PAST)
    expected = rewards(trained)
    assert mean(loaded, FUTURE) == pytest.approx(np.mean(expected))
    with pytest.warns(UserWarning, match="plays by the clock"):
        assert rewards(loaded, without_times(FUTURE)) != expected
    lenient = baselines.guard(loaded, PLAIN, 10**6, L=0.01, U=1000, largest=0.36)
    for policy in (loaded, lenient):
        for day in FUTURE:
            live = LiveBuffer(policy, PLAIN, day.capacity, period=(0, 1))
            for item, time in zip(day.items, day.times, strict=True):
                live.offer(*item, time=Fraction(time))
            assert live.pack().value == play(policy, PLAIN, day).alg
    with pytest.warns(UserWarning, match="plays by the clock"):
        assert rewards(lenient, without_times(FUTURE)) != rewards(lenient)


def test_the_moves_do_not_depend_on_the_files_decimals():
    def finer(day):
        items = [(100 * size, 10 * value) for size, value in day.items]
        units = {"size_unit": "0.01", "value_unit": "0.1"}
        return Instance(100 * day.capacity, items, times=day.times, **units)

    coarse = train(fall_back=False)
    fine = train([*map(finer, PAST)], out="fine", fall_back=False)
    assert rewards(coarse, map(finer, FUTURE)) == rewards(fine) == rewards(coarse)


@pytest.mark.parametrize("guard", [False, True])
def test_a_rule_that_wins_is_kept_and_named(guard):
    problem = Problem(1.1, removable=guard)
    with pytest.warns(UserWarning, match="the run keeps"):
        trained = train(problem=problem, steps=1, learning_rate=0, guard=guard)
    name, loaded = described()["kept_rule"], agents.load("run")
    rule = baselines.registry.make_tuned("guarded-" * guard + name, problem, PAST)
    assert rewards(trained, problem=problem) == rewards(rule, problem=problem)
    assert rewards(loaded, problem=problem) == rewards(rule, problem=problem)
    assert f"kept the rule {name}" in loaded.weights


def test_a_gain_is_clear_if_it_is_sure_or_else_large():
    noise = np.tile([-1.0, 1.0], 50)  # whose standard error is 0.1
    assert is_clear_gain(0.003 + 0.01 * noise) and is_clear_gain(0.03 + 0.2 * noise)
    assert not is_clear_gain(0.015 + 0.1 * noise) and not is_clear_gain(0.03 + 0.4 * noise)
    assert not is_clear_gain(0 * noise)
    assert not any(is_clear_gain(np.array(few)) for few in ([0.01], [0.004, 0.006]))


@pytest.mark.filterwarnings("ignore:.*did not win")
@pytest.mark.parametrize(("length", "kept"), [(12, None), (200, "pacer")])
def test_a_tie_goes_to_the_pacer_only_on_long_episodes(length, kept):
    train(timed_days(8, length, variation=0.01, capacity=10_000))  # where everything fits
    assert described()["kept_rule"] == kept


def test_a_rule_goes_with_its_past_once_the_network_wins(monkeypatch):
    winners = iter(["planner", None, None])
    monkeypatch.setattr(falling_back, "winning_rule", lambda *given: next(winners))
    with pytest.warns(UserWarning, match=r"keeps planner, with a copy .* policy\.past\.json"):
        train()
    assert Path("run/policy.past.json").exists()
    resumed, unbroken = train(resume=True), train(out="unbroken")
    assert rewards(resumed) == rewards(unbroken)
    assert not Path("run/policy.past.json").exists()


@pytest.mark.filterwarnings("ignore:.*did not win")
def test_a_resumed_run_equals_an_unbroken_one(monkeypatch):
    train(out="unbroken")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        loop = agents.training._Run.loop

        def stopping(run, stop, progress):
            patch.setattr(run.folder, "record", lambda x: (run.folder.curve.append(x), stop.set()))
            loop(run, stop, progress)

        patch.setattr(agents.training._Run, "loop", stopping)
        train()
    assert described()["steps"][0] < 600
    train(resume=True)
    for name in ("trainer.safetensors", "policy.safetensors"):
        ours, theirs = (checkpoint.read_tensors(Path(x, name)) for x in ("run", "unbroken"))
        assert all(torch.equal(ours[key], theirs[key]) for key in ours if key != "curve")


@pytest.mark.filterwarnings("ignore:.*(did not beat|did not win)")
@pytest.mark.parametrize(
    ("options", "network", "by_clock", "falls_back"),
    [
        ({"network": "mlp"}, "mlp", True, None),
        ({"algorithm": "maskable-ppo"}, "scorer", True, None),
        ({"start_from": "generalist"}, "adaptive", True, True),
        ({"imitate": "pacer", "imitation_steps": 200}, "priced", True, None),
        ({"announce": True}, "scorer", False, True),
        ({"past": without_times(PAST)}, "scorer", False, None),
        ({"past": without_times(PAST), "fall_back": True}, "scorer", False, True),
        ({"past": timed_days(8, 700, capacity=300)}, "paced", True, True),
        ({"past": timed_days(8, ticks=1)}, "scorer", False, True),
        ({"past": PAST[:1]}, "priced", True, None),
        ({"past": [*timed_days(3, ticks=1), PAST[0]]}, "priced", True, True),
        ({"past": WORTHLESS}, "priced", True, True),
    ],
)
def test_what_each_request_trains(options, network, by_clock, falls_back):
    policy = train(**options)
    record = json.loads(Path("run/config.json").read_text())
    assert (described()["network"], record["by_clock"]) == (network, by_clock)
    assert record["config"]["fall_back"] == falls_back
    with warnings.catch_warnings(action="ignore"):  # of a day that is unlike some of these pasts
        played = play(policy, PLAIN, FUTURE[0], announce=options.get("announce"))
        again = play(agents.load("run"), PLAIN, FUTURE[0], announce=options.get("announce"))
    assert played == again


@pytest.mark.parametrize(
    ("problem", "announce", "steps"),
    [(PLAIN, False, 1_000_000), (PLAIN, True, 1_000_000), (Problem(1.5), False, 250_000)],
)
def test_the_default_run_on_a_timed_file_is_short(problem, announce, steps):
    past = Replay(timed_days(8, 200))
    assert (
        RunRequest(problem, past, agents.TrainConfig(), Told(announce)).plan.config.steps == steps
    )


def test_what_cannot_be_done_is_refused():
    with pytest.raises(InputError, match="two or more given instances"):
        train("GeneralNonRemovable", fall_back=True)
    for options in ({"past": without_times(PAST)}, {"problem": Problem(1), "announce": True}):
        with pytest.raises(InputError, match="priced needs --no-removable"):
            train(network="priced", **options)


@pytest.mark.parametrize("sample", ["run-v4-clock", "run-v4-rule"])
def test_a_stored_run_plays_as_it_did(sample):
    stored = json.loads((SAMPLES / sample / "rewards.json").read_text())
    assert rewards(agents.load(SAMPLES / sample)) == stored


def test_a_damaged_run_is_named():
    for sample, fault in [("clock", {"arrivals": None}), ("rule", {"kept_rule": "best-online"})]:
        shutil.copytree(SAMPLES / f"run-v4-{sample}", sample)
        Path(sample, "policy.json").write_text(json.dumps(described(sample) | fault))
        with pytest.raises(InputError, match="restore"):
            agents.load(sample)
    shutil.copytree(SAMPLES / "run-v4-rule", "run", ignore=shutil.ignore_patterns("*.past.json"))
    with pytest.raises(InputError, match=r"policy\.past\.json is missing"):
        agents.load("run")


def test_the_command_needs_no_further_flag_and_its_record_repeats_it(cli):
    rows = [
        f"{number + time:.6f},{size},{value}"
        for number, day in enumerate(PAST)
        for (size, value), time in zip(day.items, day.times, strict=True)
    ]
    Path("orders.csv").write_text("\n".join(["at,size,value", *rows]))
    flags = shlex.split("orders.csv --time-column at --every 1 --capacity 40 --R 1 --no-removable")
    first = cli("train", *flags, "--steps", 600, "--envs", 16, "--out", "run", "--json")
    assert "priced by the clock" in first.err
    command = json.loads(Path("run/config.json").read_text())["command"]
    again = cli(*shlex.split(command)[1:], "--out", "again", "--json")
    scored = cli("evaluate", *flags, "--part", "held-out", "--policy", "run", "--json")
    found = [json.loads(each.out)["policies"] for each in (first, again, scored)]
    assert found[0]["learned"]["mean"] == found[1]["learned"]["mean"] == found[2]["run"]["mean"]
    assert described("again") == described()
