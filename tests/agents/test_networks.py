import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from toolkit import brute_force

from agents.networks.architecture import Architecture
from agents.networks.features import describe_moves
from agents.runs.checkpoint import Checkpoint
from bufknap_env import (
    InputError,
    Instance,
    Item,
    Problem,
    Situation,
    evaluate,
    make_opponent,
    play,
)
from bufknap_env.basics.seeds import held_out_seeds
from bufknap_env.envs.observation import Shape

SCORER = Architecture(Problem(), "scorer", 16, 15, "sequential", guard=False)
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
        packed = np.expm1(features[:, 10]) * 10_000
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
