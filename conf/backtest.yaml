defaults:
  - study
  - _self_
  - optional protocol: ${data}
  - experiment: null

start: null  # the first origin; null leaves eight weeks to learn from
end: null
baselines: [no_change, ridge, boosting, venue_sir]
