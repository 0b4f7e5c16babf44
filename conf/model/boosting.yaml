# A flexible baseline: gradient-boosted trees, in which a tighter order never raises R_t.
_target_: closurecast.Boosting
trees: 150  # each corrects those before it
depth: 3  # splits from a tree's root to a leaf
learning_rate: 0.05  # the share of each correction that is kept
