# The baseline from mechanism: orders close venues, and an SIR epidemic follows.
_target_: closurecast.VenueSir
infectious_days: 4.7  # the mean time to recovery
steps: 40  # of Adam
batch_size: 256  # snapshots a step
learning_rate: 0.25  # at the first step; it falls to zero
