_target_: closurecast.VenueSir
infectious_days: 4.7
steps: 40
batch_size: 256
learning_rate: 0.25
