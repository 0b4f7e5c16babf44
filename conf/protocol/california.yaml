# @package _global_
# The protocol of Yurk and Abu-Mostafa, on their published R_t, which was smoothed with later data.
snapshots:
  as_of: false
  start: "2020-05-01"
  end: "2020-12-01"
  weekday: own
split:
  train_end: "2020-10-01"
  gap: 0
  refit: false
figures:
  date: "2020-10-15"
  regions: [Mono, Placer, Fresno]
