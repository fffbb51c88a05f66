import json
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from toolkit import brute_force

import agents
from agents import BatchVecEnv, ScorerPolicy, register_network
from agents.networks.architecture import Architecture
from agents.networks.base import NO_ACTION, Inputs
from agents.networks.features import FEATURES, describe_moves
from agents.networks.leave_one_out import packings_left
from agents.runs.checkpoint import Checkpoint
from agents.trainers.sampler import Sampler
from bufknap_env import (
    InputError,
    Instance,
    Item,
    Problem,
    Situation,
    as_policy,
    evaluate,
    make_opponent,
    optimum,
    play,
)
from bufknap_env.acting.rollout import roll_out
from bufknap_env.basics.seeds import held_out_seeds
from bufknap_env.envs.engine import Engine
from bufknap_env.envs.observation import Shape
from bufknap_env.policies.told import Told

SAMPLES = Path(__file__).parents[1] / "samples"
SCORER = Architecture(Problem(), "scorer", 16, 15, "sequential")
KINDS = [
    SCORER,
    replace(SCORER, problem=Problem(removable=False)),
    replace(SCORER, network="mlp"),
    replace(SCORER, network="mlp", action_mode="subset"),
]


def untrained(architecture):
    torch.manual_seed(1)
    network = architecture.build()
    return network, Checkpoint(architecture, network.state_dict(), None).policy()


@pytest.mark.parametrize("architecture", KINDS)
def test_a_network_plays_alike_in_the_environment_in_play_and_in_batches(architecture):
    network, policy = untrained(architecture)
    problem, seeds = architecture.problem, held_out_seeds(0, 8)
    env = gymnasium.make("bufknap/BufferKnapsack-v0", **architecture.settings().arguments())
    rewards = []
    for seed in seeds:
        seen, ended = env.reset(seed=seed)[0], False
        while not ended:
            sequential = architecture.action_mode == "sequential"
            masks = {"action_masks": env.unwrapped.action_masks()} if sequential else {}
            seen, reward, ended, _, _ = env.step(
                network.predict(seen, deterministic=True, **masks)[0]
            )
        rewards.append(reward)
    copy = pickle.loads(pickle.dumps(policy))
    assert rewards == [play(copy, problem, "uncorrelated", seed).reward for seed in seeds]
    for opponent in ("uncorrelated", make_opponent({"uncorrelated": 1}, problem)):
        assert (
            evaluate({"": policy}, problem, opponent, episodes=8).scores[""].rewards.tolist()
            == rewards
        )


def test_features_hold_the_best_packing_that_each_move_leaves():
    env = gymnasium.make("bufknap/GeneralRemovable-v0", action_mode="sequential")
    exact_fit = Instance(10_000, [(3333, 50), (3333, 60), (4000, 70), (3334, 90)])
    for instance in (exact_fit, None, None):
        env.reset(options={"instance": instance}, seed=0 if instance else None)
        for _ in range(3):
            seen = env.step(0)[0]
        situation = env.unwrapped.situation
        pool = [situation.item, *situation.buffer]
        left = [pool, *(pool[:index] + pool[index + 1 :] for index in range(len(pool)))]
        features, starts = describe_moves(Shape.of(seen).columns(seen[None]), evicting=True)
        assert starts.tolist() == [0, len(left)]
        packed = np.expm1(features[:, FEATURES.index("log_packed")]) * 10_000
        assert packed == pytest.approx([brute_force(items, 10_000) for items in left], rel=1e-5)


def test_the_scorer_ignores_order_and_slot_count():
    header, slots = [0.6, 0.5, 0.3, 0.5, 0.2, 0], [[0.2, 1], [0.4, 0.3], [0.7, 0.8]]

    def logits(order, padding):
        seen = [*header, *(x for slot in order for x in slots[slot]), *[0] * 2 * padding]
        network, _ = untrained(replace(SCORER, slots=3 + padding))
        return network.mlp_extractor.forward_actor(torch.tensor([seen]))[0, :5]

    torch.testing.assert_close(logits([2, 0, 1], 40)[[0, 1, 3, 4, 2]], logits([0, 1, 2], 0))
    assert logits([0, 1, 2], 0).std() > 0


def test_only_the_mlp_runs_out_of_slots():
    crowded = Situation(Problem(), 400, tuple(Item(2, v) for v in range(300)), Item(3, 1000))
    assert sum(untrained(SCORER)[1].keep(crowded)) in (299, 300)
    with pytest.raises(InputError, match="slots=300"):
        untrained(KINDS[2])[1].keep(crowded)
    with pytest.raises(InputError, match="actions do not fit"):
        untrained(KINDS[1])[1].keep(crowded)


def made_up(features=29, width=16):
    """A network, and 150 decisions for it of which some moves are masked."""
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    counts, places = rng.integers(2, 8, 150), np.arange(7)
    offered = (places < counts[:, None]) & ((places == 1) | (rng.random((150, 7)) < 0.8))
    rows = rng.normal(1, 2, (counts.sum(), features)).astype(np.float32)
    inputs = Inputs(rows, np.array([0, *counts.cumsum()]), np.where(offered, places, NO_ACTION))
    return untrained(replace(SCORER, width=width))[0], inputs


def test_a_frozen_networks_logits_do_not_depend_on_the_batch():
    network, inputs = made_up()
    network.freeze()
    alone = [network.logits(inputs.select(np.array([index])))[0] for index in range(150)]
    np.testing.assert_allclose(alone, network.logits(inputs), rtol=0, atol=1e-12)


def test_the_scorer_follows_its_weights_to_another_device():
    network, inputs = made_up()
    logits = network.to("meta").logits(inputs)
    assert (logits.device.type, logits.shape) == ("meta", inputs.actions.shape)


class TanhScorer(ScorerPolicy):
    def _build_mlp_extractor(self):
        super()._build_mlp_extractor()
        self.mlp_extractor.encode[1] = self.mlp_extractor.encode[3] = torch.nn.Tanh()


def test_a_subclass_is_played_by_its_own_layers():
    register_network("tanh", TanhScorer)
    network, policy = untrained(replace(SCORER, network="tanh"))
    env = gymnasium.make("bufknap/BufferKnapsack-v0", **SCORER.settings().arguments())

    def by_sb3(seen, mask):
        return network.predict(seen, action_masks=mask, deterministic=True)[0]

    played = [
        [play(each, Problem(), "uncorrelated", seed) for seed in range(5)]
        for each in (policy, as_policy(by_sb3, env), untrained(SCORER)[1])
    ]
    assert played[0] == played[1] != played[2]


def test_sb3s_layer_options_are_honoured(tmp_path):
    env = BatchVecEnv("GeneralRemovable", 2, action_mode="sequential")
    options = {"activation_fn": torch.nn.Tanh, "net_arch": [5, 6, 7]}
    MaskablePPO(ScorerPolicy, env, policy_kwargs=options).save(tmp_path / "model.zip")
    layers = MaskablePPO.load(tmp_path / "model.zip").policy.mlp_extractor
    assert [layer.out_features for layer in layers.encode[::2]] == [5, 6, 7]
    assert {type(each) for each in [*layers.encode[1::2], layers.activation]} == {torch.nn.Tanh}
    with pytest.raises(InputError, match="net_arch"):
        MaskablePPO(ScorerPolicy, env, policy_kwargs={"net_arch": []})


@pytest.mark.parametrize("name", ["sb3-v1", "sb3-v2"])
def test_a_model_that_a_release_saved_makes_its_moves(name, tmp_path):
    """The second was given an `activation_fn` and a `net_arch`, which had no effect then."""
    MaskablePPO.load(SAMPLES / f"{name}.zip").save(tmp_path / "again.zip")
    for file in (SAMPLES / f"{name}.zip", tmp_path / "again.zip"):
        env = BatchVecEnv("GeneralRemovable", 4, action_mode="sequential")
        model = MaskablePPO.load(file, env)
        env.seed(1)
        seen = env.reset()
        for expected in json.loads((SAMPLES / f"{name}.json").read_text()):
            actions = model.predict(seen, action_masks=env.action_masks(), deterministic=True)[0]
            assert actions.tolist() == expected
            seen = env.step(actions)[0]
        assert model.learn(1).num_timesteps == 64


@pytest.mark.parametrize("count", [1, 2, 5, 9, 22, 62, 63])
def test_each_packing_that_is_left_is_the_optimum(count):
    rng, unit = np.random.default_rng(count), 2**28
    sizes = rng.integers(3, 70, (6, count)) * (unit // 96)
    values = rng.integers(0, unit, (6, count))
    values[1] = sizes[1] + rng.integers(0, unit // 8, count)
    values[2] = rng.integers(0, 4, count) * (unit // 3)  # ties, and worthless candidates
    sizes[3], values[3] = unit // 3, unit  # all alike
    sizes[4], values[4] = rng.integers(1, 4, count), unit  # all fit, with the largest total
    sizes[5] = np.where(np.arange(count) < 18, unit // 7, unit + 1)  # ties that outlast the search
    values[5] = unit // 7
    rooms, moves = np.array([unit, unit // 2, unit // 8]), [count + 1] * 5 + [2]
    left = packings_left(sizes, values, np.full(6, count), np.cumsum([0, *moves]), rooms)
    expected = []
    for row, rows_moves in enumerate(moves):
        items = list(zip(sizes[row].tolist(), values[row].tolist(), strict=True))
        for move in range(rows_moves):
            kept = [item for index, item in enumerate(items) if index != move - 1]
            expected.append([optimum(kept, room).value for room in rooms.tolist()])
    assert left.tolist() == expected


def test_a_network_on_the_summary_may_first_be_asked_with_items_already_held():
    policy, problem = agents.load("LongSteady"), Problem(1, removable=False)
    policy.reset(np.random.default_rng(0))
    policy.announce(2)
    assert policy.keep(Situation(problem, 10_000, (Item(50, 50),), Item(20, 30))) == [True, True]


def test_among_too_many_candidates_each_packing_that_is_left_is_greedy():
    rng, room, count = np.random.default_rng(0), 2**28, 260
    sizes, values = rng.integers(1, room // 40, (1, count)), rng.integers(0, room, (1, count))
    order = np.argsort(-values[0] / sizes[0]).tolist()

    def greedy(dropped):
        used = value = 0
        for index in order:
            if index != dropped and used + sizes[0, index] <= room:
                used, value = used + sizes[0, index], value + values[0, index]
        return value

    starts = np.array([0, count + 1])
    left = packings_left(sizes, values, np.array([count]), starts, np.array([room]))
    assert left[:, 0].tolist() == [min(greedy(None), greedy(at)) for at in range(-1, count)]


@pytest.mark.parametrize("name", ["scorer", "adaptive", "mlp"])
def test_plays_that_share_a_decision_draw_from_its_own_probabilities(name):
    architecture = replace(SCORER, network=name, told=Told(True), observe_history=True)
    network = untrained(architecture)[0]
    sampler, met, taken = Sampler(network, plays=8), [], []

    def watched(decisions):
        met.append(network.inputs(decisions))
        taken.append(sampler(decisions))
        return taken[-1]

    for first in (0, 32):
        sampler.first_episode = first
        opponent = make_opponent("uncorrelated", architecture.problem)
        seeds = [seed // 8 for seed in range(first, first + 32)]
        roll_out(watched, Engine(architecture.settings(), opponent, 32), seeds)
    inputs, samples = sampler.gathered(np.arange(64))
    every = Inputs.join(met)
    assert len(inputs.actions) < len(every.actions)
    assert set(samples.advantages) == set(range(64))
    for shared, own in zip(inputs.select(samples.decisions), every, strict=True):
        np.testing.assert_array_equal(shared, own)
    drawn = np.arange(len(samples.picks)), samples.picks
    np.testing.assert_array_equal(every.actions[drawn], np.concatenate(taken))
    logs = network.logits(every).log_softmax(dim=1).detach().numpy()
    np.testing.assert_allclose(samples.log_probabilities, logs[drawn], atol=1e-5)
    expected = np.exp(logs).sum(axis=0)
    counted = np.bincount(samples.picks, minlength=len(expected))
    assert (abs(counted - expected) <= 4 * np.sqrt(expected) + 1).all()


def test_a_network_whose_logits_are_not_numbers_stops_the_training():
    network = untrained(SCORER)[0]
    torch.nn.init.constant_(network.mlp_extractor.own.bias, torch.nan)
    engine = Engine(SCORER.settings(), make_opponent("uncorrelated", SCORER.problem))
    with pytest.raises(InputError, match="not a finite number"):
        roll_out(Sampler(network, plays=2), engine, [0])


def learn_behind(wrapper, task="GeneralRemovable", envs=4, **options):
    env = wrapper(BatchVecEnv(task, envs, action_mode="sequential", **options))
    return MaskablePPO(ScorerPolicy, env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(1)


@pytest.mark.parametrize("task", ["GeneralRemovable", "GeneralNonRemovable", "UnknownRemovable"])
def test_the_scorer_refuses_wrappers_that_change_the_observation(task):
    for frames in (2, 3, 4):
        with pytest.raises(InputError, match="Remove VecFrameStack"):
            learn_behind(partial(VecFrameStack, n_stack=frames), task)
    for envs in (1, 4):
        with pytest.raises(InputError, match="norm_obs=False"):
            learn_behind(VecNormalize, task, envs)


@pytest.mark.parametrize(
    "options", [{}, {"augmented": True}, {"observe_round": True}, {"task": "UnknownRemovable"}]
)
def test_the_scorer_learns_from_normalised_rewards(options):
    model = learn_behind(partial(VecNormalize, norm_obs=False), **options)
    assert model.logger.name_to_value["train/approx_kl"] >= 0
    assert all(parameter.isfinite().all() for parameter in model.policy.parameters())
    assert model.policy.optimizer.state
