from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

import agents
from agents import TrainConfig
from agents.networks.architecture import Architecture
from agents.runs.curve import read_curve
from agents.runs.plan import RunPlan
from agents.trainers.setups import Setup
from agents.trainers.shared_baseline import SharedBaselineTrainer
from bufknap_env import Problem, evaluate, make_opponent

SMALL = Architecture(Problem(), "scorer", 16, 15, "sequential")
SETUP = Setup(SMALL.settings(), make_opponent("uncorrelated", SMALL.problem))


def trainer_of(network, **options):
    return SharedBaselineTrainer(
        RunPlan(TrainConfig(**options).resolved(), SETUP.opponent, SMALL), network
    )


def network_with(layer):
    class Own(agents.Network):
        def __init__(self, observation_space, action_space, width):
            super().__init__()
            first = nn.Linear(observation_space.shape[0], width)
            self.all = nn.Sequential(
                first, layer(width), nn.ReLU(), nn.Linear(width, action_space.n)
            )

        def forward(self, observations):
            return self.all(observations)

    agents.register_network("own", Own)
    return "own"


def test_a_network_with_batch_norm_learns_and_gathers_its_statistics(tmp_path):
    config = TrainConfig(network=network_with(nn.BatchNorm1d), steps=150_000)
    task = Problem(), "GeneralRemovable"
    policies = {
        str(steps): agents.train(*task, tmp_path / str(steps), replace(config, steps=steps))
        for steps in (1, config.steps)
    }
    before, after = evaluate(policies, *task, episodes=300).scores.values()
    assert after.mean > before.mean + 0.1
    assert policies["150000"]._actor.network.all[1].running_mean.abs().max() > 0.01


def test_dropout_adds_no_divergence(tmp_path):
    network = network_with(lambda width: nn.Dropout(0.5))
    config = TrainConfig(network=network, steps=3000, envs=32, learning_rate=0)
    agents.train(Problem(), "GeneralRemovable", tmp_path, config, progress=False)
    assert [point.approx_kl for point in read_curve(tmp_path)[:3]] == pytest.approx(
        [0] * 3, abs=1e-9
    )


def test_caution_deepens_only_shortfalls_that_the_papers_ratio_rules_out():
    def advantages(caution, rewards):
        trainer = trainer_of(SMALL.build(), caution=caution)
        return trainer._advantages(np.array([rewards]), SETUP)

    # The ratio is 2, so 0.3 falls 0.2 short and counts as 0.3 - 2 × 0.2.
    assert advantages(2, [0.3, 0.6, 1]) == pytest.approx(advantages(0, [-0.1, 0.6, 1]))
    assert advantages(2, [0.5, 0.6, 1]) == pytest.approx(advantages(0, [0.5, 0.6, 1]))


def test_every_gradient_is_clipped():
    torch.manual_seed(0)
    network, norms = SMALL.build(), []
    with torch.no_grad():
        network.mlp_extractor.scale *= 1e4  # steep, with small weights to keep the play random
        network.mlp_extractor.score.weight /= 1e4
    trainer = trainer_of(network, envs=32)

    def note(*details):
        gradients = [each.grad.ravel() for each in network.parameters() if each.grad is not None]
        norms.append(float(torch.cat(gradients).norm()))

    trainer.optimizer.register_step_pre_hook(note)
    trainer.update(0, 0.0)
    assert norms == pytest.approx([0.5] * 4)


def test_no_gpu_is_asked_for_its_generator(monkeypatch, tmp_path):
    forks, fork = [], torch.random.fork_rng
    monkeypatch.setattr(
        torch.random, "fork_rng", lambda **given: forks.append(given) or fork(**given)
    )
    agents.train(Problem(), "uncorrelated", tmp_path, TrainConfig(steps=1, envs=8), progress=False)
    assert forks == [{"devices": []}] * 2
