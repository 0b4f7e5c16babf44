defaults:
  - _self_
  - trainer: default

out: null
seed: 0

pretraining:
  network:
    width: 192
    depth: 3  # residual blocks
  epochs: 80  # an interrupted run resumes from the last one that it finished
  worlds: 1000  # simulated afresh for each epoch, on each device
  held_out_worlds: 200  # for the scores in TensorBoard
  batch_size: 192  # days of a world, of up to eight regions each, on each device
  learning_rate: 0.002
  weight_decay: 0.05
  workers: 1  # processes that simulate while the network trains; a GPU needs several

trainer:
  enable_progress_bar: true
