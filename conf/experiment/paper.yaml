# @package _global_
# The published recipe of Yurk and Abu-Mostafa: one small network on their six inputs.
snapshots:
  as_of: false
  inputs: [log_density, log_case_rate, rt_lagged, rt_trend, closure]
model:
  members: 1
  hidden: [6, 6, 6]
  epochs: 20
  batch_size: 1
  learning_rate: 0.001
  weight_decay: 0.00001
  anneal: false
  standardise_target: false
