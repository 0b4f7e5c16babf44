# The monotonic network, trained on your past. The paper's protocol uses its small ensemble instead.
_target_: closurecast.Umnn
pretrained: ${.week_effects}  # true, false, or the folder of a `pretrain`; false on the paper's protocol
tune: true  # false keeps the pretrained weights as they are

steps: 300  # at most; the pretrained network takes 16 to 100, by the amount of data
epochs: null  # passes over the region-weeks; if given, this replaces `steps`
batch_size: 64  # region-weeks a step; the pretrained network sees each with three peers
learning_rate: 0.01  # of Adam; the pretrained network takes a fifth of it, and less on short data
anneal: true  # lower the rate to zero by the last step

# These apply only with pretrained=false.
members: 10  # small networks, trained in one batched pass
hidden: [16, 16]  # the widths of each one's layers
nodes: 2  # quadrature nodes a level
weight_decay: 0.001  # without week effects
standardise_target: true  # learn delta_rt in units of its spread
week_effects: ${oc.select:snapshots.as_of,true}  # keep the shared wave out of the policy slope
linear_penalty: 0.5  # with week effects: how hard the linear path is shrunk
within_week_decay: 0.03  # with week effects: the weight decay
offset_share: 0  # with week effects: how much of the networks' offsets joins the linear path
