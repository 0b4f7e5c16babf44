defaults:
  - study
  - _self_
  - optional protocol: ${data}
  - experiment: null

run: null  # audit a saved run's model; on its own data, unless data= is given too
resamples: 40
