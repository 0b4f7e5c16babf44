# An ensemble of monotonic networks, trained in one batched pass.
_target_: closurecast.Umnn
members: 10
hidden: [16, 16]
nodes: 2  # quadrature nodes a level
steps: 300
epochs: null  # if given, this replaces `steps`
batch_size: 64
learning_rate: 0.01
weight_decay: 0.001
anneal: true
standardise_target: true
week_effects: ${snapshots.as_of}  # keep the shared wave out of the policy slope
# These three apply only with week effects.
linear_penalty: 0.5
within_week_decay: 0.03
offset_share: 0
