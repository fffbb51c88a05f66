"""Record the paper's algorithm as a Minari data set, and load it. It needs minari[create,hdf5].

Usage: python examples/libraries/minari_dataset.py
"""

import os
import tempfile
from statistics import fmean, stdev

import gymnasium
import minari
import numpy as np

import baselines
from bufknap_env import KeepAdapter

NAME, EPISODES = "bufknap/paper-v0", 200
folder = tempfile.TemporaryDirectory()
os.environ["MINARI_DATASETS_PATH"] = folder.name  # without this, the data set is kept in ~/.minari

# Minari stores infos as columns, so every step must have the same keys.
env = gymnasium.make("bufknap/GeneralRemovable-v0", action_mode="sequential", constant_info=True)
recorder = minari.DataCollector(env, record_infos=True)
adapter = KeepAdapter(baselines.make("paper", env.unwrapped.problem), env)
for seed in range(EPISODES):
    recorder.reset(seed=seed)
    while not recorder.step(adapter.action())[2]:
        pass
recorder.create_dataset(NAME, eval_env=env, algorithm_name="paper", description="The paper's moves")

dataset = minari.load_dataset(NAME)
recovered = dataset.recover_environment()
for seed, episode in enumerate(dataset):  # the recovered environment plays each episode again
    seen = [recovered.reset(seed=seed)[0]] + [recovered.step(move)[0] for move in episode.actions]
    assert np.array_equal(seen, episode.observations)
    assert episode.rewards.sum() == episode.infos["alg"][-1] / episode.infos["opt"][-1]

rewards = [episode.rewards.sum() for episode in dataset]
interval = 1.96 * stdev(rewards) / len(rewards) ** 0.5
print(f"{len(rewards)} episodes, mean ALG/OPT {fmean(rewards):.3f} ± {interval:.3f}")
