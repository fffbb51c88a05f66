import math

import numpy as np
import pytest
from scipy.stats import skew
from toolkit import Complement, Scripted

import baselines
from bufknap_env import TASKS, InputError, Instance, Problem, audit, best_online, evaluate, play
from bufknap_env.analysis.intervals import half_width, student_quantile
from bufknap_env.basics import memory
from bufknap_env.basics.seeds import held_out_seeds

PROBLEM = Problem()
SEVEN = [Instance(10, [(9, 4), (7, value), (2, 2)]) for value in range(1, 8)]


def named(*names):
    return {name: baselines.make(name, PROBLEM) for name in names}


@pytest.mark.parametrize(
    ("degrees", "published"), [(1, 12.706), (4, 2.776), (5, 2.571), (10, 2.228), (120, 1.980)]
)
def test_student_quantiles_match_the_tables(degrees, published):
    assert student_quantile(degrees) == pytest.approx(published, abs=1e-3)


def test_intervals_cover_the_mean_at_least_95_times_in_100():
    samples = np.random.default_rng(0).normal(size=(4000, 6))
    covered = np.mean([abs(row.mean()) <= half_width(row) for row in samples])
    assert 0.95 <= covered <= 0.985
    assert half_width([0.3]) == math.inf


def test_policies_meet_the_same_held_out_episodes():
    policies = named("greedy", "density-greedy", "keep-best")
    baseline_names = ["greedy", "density-greedy"]
    result = evaluate(
        policies, PROBLEM, "uncorrelated", episodes=60, seed=2, baselines=baseline_names
    )
    rewards = {
        name: np.array([play(p, PROBLEM, "uncorrelated", s).reward for s in held_out_seeds(2, 60)])
        for name, p in policies.items()
    }
    assert result.reference == "density-greedy"
    for name, score in result.scores.items():
        paired = rewards[name] - rewards["density-greedy"]
        assert (score.mean, score.worst.reward) == (rewards[name].mean(), rewards[name].min())
        assert score.difference == pytest.approx(paired.mean())
        if name != result.reference:
            reach = 2.001 + 2 * abs(skew(paired)) * (2 * 2.001**2 + 1) / (6 * 60**0.5)
            width = reach * paired.std(ddof=1) / 60**0.5
            assert score.difference_interval == pytest.approx(width, 1e-3)


def test_given_instances_are_each_played_once_in_order():
    result = evaluate(named("greedy"), PROBLEM, SEVEN, episodes=5000, seed=3)
    assert result.episodes == 7
    assert result.scores["greedy"].rewards.tolist() == [4 / max(4, v + 2) for v in range(1, 8)]


@pytest.mark.parametrize("script", [SEVEN[3], Complement()])
def test_on_one_script_only_coins_bring_uncertainty(script):
    scores = evaluate(named("keep-best", "random"), PROBLEM, script).scores
    assert scores["keep-best"].interval == 0
    assert 0 < scores["random"].interval < 1


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        ({}, {}, "give a dict"),
        ({"name": "greedy"}, {}, "not a policy"),
        (named("random"), {"episodes": 0}, "episodes is 0"),
        (named("random"), {"seed": -1}, "seed is -1"),
        (named("random"), {"baselines": ["paper"]}, "unknown baseline"),
    ],
)
def test_bad_arguments(policies, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(policies, PROBLEM, "uncorrelated", **options)


@pytest.mark.parametrize("opponent", [SEVEN, SEVEN[3], Complement(), "uncorrelated"])
@pytest.mark.parametrize("name", ["random", "keep-best"])
def test_a_reported_worst_case_replays_to_the_same_figure(name, opponent):
    policies = named(name)
    for seed in range(4):
        result = evaluate(policies, PROBLEM, opponent, episodes=30, seed=seed)
        score, reported = result.scores[name], result.to_dict()["policies"][name]["worst"]
        assert 0 <= reported["episode"] < result.episodes
        assert reported["reward"] == score.rewards.min()
        if opponent is SEVEN:
            assert SEVEN[reported["episode"]] == score.worst.instance
        for again in (opponent, score.worst.instance):
            assert play(policies[name], PROBLEM, again, reported["seed"]) == score.worst


class Recorder:
    """Rejects everything, and notes what it is told."""

    weights = "runs/first"

    def __init__(self, deterministic=False):
        self.deterministic, self.calls = deterministic, []

    def check_use(self, problem, opponent, announce):
        self.calls.append(("check_use", announce))

    def reset(self, rng):
        self.calls.append("reset")

    def announce(self, length):
        self.calls.append(length)

    def keep(self, situation):
        return [False]


@pytest.mark.parametrize(("announce", "told"), [(True, [3]), (False, []), (None, [])])
def test_a_length_is_told_only_on_request_and_results_say_so(announce, told):
    policy = Recorder(deterministic=True)
    result = evaluate({"mine": policy}, PROBLEM, SEVEN, announce=announce).to_dict()
    assert policy.calls == [("check_use", bool(announce)), *["reset", *told] * 7]
    assert result["announced"] is bool(announce)
    assert result["policies"]["mine"]["weights"] == "runs/first"


def test_an_adaptive_adversary_has_no_length_to_announce():
    with pytest.raises(InputError, match="no length to announce"):
        evaluate(named("keep-best"), PROBLEM, Complement(), announce=True)


def test_only_a_randomised_policy_plays_instances_again():
    scores = evaluate({"fixed": Recorder(True), "random": Recorder()}, PROBLEM, SEVEN).scores
    assert (len(scores["fixed"].rewards), len(scores["random"].rewards)) == (7, 14)


def test_too_many_episodes_are_refused_before_any_is_played(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 4 * 10**9)
    with pytest.raises(InputError, match=r"200,000,000 episodes would take.*--episodes"):
        evaluate({"unasked": Scripted()}, PROBLEM, "uncorrelated", episodes=200_000_000)


def test_regret_is_given_where_the_ceiling_is_known():
    task = "SmallGeneralRemovable"
    problem = TASKS[task].problem
    found = evaluate({"greedy": baselines.make("greedy", problem)}, problem, task, episodes=50)
    assert found.ceiling == best_online(problem, task).value
    assert found.scores["greedy"].regret == found.ceiling - found.scores["greedy"].mean
    assert evaluate(named("greedy"), PROBLEM, "uncorrelated", episodes=2).ceiling is None


def test_each_policy_checks_its_use_once():
    calls = []
    policy = baselines.make("greedy", PROBLEM)
    policy.check_use = lambda problem, opponent, announce: calls.append((problem, announce))
    evaluate({"checked": policy}, PROBLEM, SEVEN, announce=True)
    assert calls == [(PROBLEM, True)]


def test_an_evaluation_shows_itself_as_the_command_does(cli):
    task, names = "GeneralRemovable", ["paper", "greedy"]
    policies = {name: baselines.make(name, Problem()) for name in names}
    found = evaluate(policies, Problem(), task, episodes=50)
    assert f"{found}\n" == cli("evaluate", "--task", task, "--episodes", 50, "--policy", *names).out
    assert [(row["policy"], row["mean"]) for row in found.rows()] == [
        (name, score.mean) for name, score in found.scores.items()
    ]
    assert f"'paper' {found.scores['paper'].mean:.4f} ±" in repr(found) and len(repr(found)) < 100
    page = evaluate({"<b>&": policies["paper"]}, Problem(), task, episodes=5)._repr_html_()
    assert "<b>" not in page and "<td>&lt;b&gt;&amp;</td>" in page


def test_an_audit_shows_its_ratio_and_its_witness():
    problem = Problem(1, removable=False, proportional=True)
    found = audit(baselines.make("greedy", problem), problem, 4, [(1, 1), (4, 4)])
    assert "4.0000 exact" in repr(found) and "witness [1, 4]" in repr(found)
