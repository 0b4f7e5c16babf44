defaults:
  - study
  - _self_
  - optional protocol: ${data}
  - experiment: null

baselines: [no_change, ridge, boosting, venue_sir]
audit: true  # check the policy effect, and keep the verdict with the model

split:
  folds: 5
  train_end: null  # null tests on the last `test_share` of the dates
  test_share: 0.2
  gap: 14  # days left out between the two periods, whose outcomes overlap
  refit: true  # the saved model learns from both periods

figures:
  date: null
  regions: null

interval: 0.8
likely: 0.667
