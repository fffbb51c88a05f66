# Settings for RL Baselines3 Zoo. With rl_zoo3 installed, run:
#
#   python -m rl_zoo3.train --algo ppo --env bufknap/TightBuffer-v0 \
#       --gym-packages bufknap_env --conf-file examples/zoo/ppo.yml
#
# The reward that the Zoo reports for an episode is its ALG/OPT.
default:
  env_wrapper:
    - bufknap_env.wrappers.CandidateActions:
        count: 4
    - bufknap_env.wrappers.RegretReward:
        scale: 20
  policy: MlpPolicy
  n_envs: 128
  n_timesteps: 1000000
  n_steps: 64
  batch_size: 1024
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.1
  ent_coef: 0.05
  learning_rate: lin_0.002
