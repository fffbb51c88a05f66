"""TorchRL's PPO with masks, on the compiled batch. It needs torchrl.

Usage: python examples/libraries/torchrl_ppo.py
"""

import gymnasium
import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import baselines
from bufknap_env import as_policy, evaluate

TASK = "GeneralRemovable"
OPTIONS = {"action_mode": "sequential", "mask_in_observation": True, "mask_dominated": True}
OPTIONS |= {"reward": "dense", "strict": True}  # an illegal move would stop the program
torch.manual_seed(0)

batch = gymnasium.make_vec(f"bufknap/{TASK}-v0", 256, autoreset_mode="Disabled", **OPTIONS)
env = GymWrapper(batch, categorical_action_encoding=True)
env.set_seed(0)
network = MLP(6 + 2 * batch.slots, 2 + batch.slots, num_cells=[64, 64])
scores_and_mask = TensorDictSequential(
    TensorDictModule(network, ["observation"], ["logits"]),
    TensorDictModule(torch.Tensor.bool, ["action_mask"], ["mask"]),
)
actor = ProbabilisticActor(
    scores_and_mask, ["logits", "mask"], distribution_class=MaskedCategorical, return_log_prob=True
)
critic = ValueOperator(MLP(6 + 2 * batch.slots, 1, num_cells=[64, 64]), ["observation"])
advantage = GAE(gamma=1.0, lmbda=0.8, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic)
optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)

for _ in range(40):
    with torch.no_grad():
        steps = advantage(env.rollout(48, actor, break_when_any_done=False)).reshape(-1)
    for _ in range(3):
        for rows in torch.randperm(len(steps)).split(2048):
            parts = loss(steps[rows])
            optimizer.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            optimizer.step()


def best_actions(seen, masks):
    logits = network(torch.from_numpy(seen["observation"]))
    return logits.masked_fill(~torch.from_numpy(masks), -torch.inf).argmax(dim=1)


policies = {"TorchRL": as_policy(best_actions, batch, batched=True)}
policies["greedy"] = baselines.make("greedy", batch.problem)
scores = evaluate(policies, batch.problem, TASK, episodes=2000).scores  # on held-out seeds
for name, score in scores.items():
    print(f"{name}: mean ALG/OPT {score.mean:.3f} ± {score.interval:.3f}")
assert scores["TorchRL"].mean > scores["greedy"].mean + 0.1
