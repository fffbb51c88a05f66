# Settings for RL Baselines3 Zoo. With rl_zoo3 installed, run:
#
#   python -m rl_zoo3.train --algo dqn --env bufknap/TightBuffer-v0 \
#       --gym-packages bufknap_env --conf-file examples/zoo/dqn.yml
#
# The reward that the Zoo reports for an episode is its ALG/OPT.
default:
  env_wrapper:
    - bufknap_env.wrappers.CandidateActions:
        count: 4
    - bufknap_env.wrappers.RegretReward:
        scale: 20
  policy: MlpPolicy
  n_envs: 32
  n_timesteps: 400000
  buffer_size: 200000
  batch_size: 256
  train_freq: 2
  target_update_interval: 4000
  exploration_fraction: 0.3
  gamma: 1.0
  learning_rate: 0.0005
