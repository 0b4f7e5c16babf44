_target_: closurecast.models.boosting.Boosting
trees: 150
depth: 3
learning_rate: 0.05
