_target_: closurecast.Boosting
trees: 150
depth: 3
learning_rate: 0.05
