defaults:
  - _self_
  - scenario: illinois
  - effect: pooled

out: null

# Needed only when one of your files leaves them open.
data:
  encoding: null
  date_order: null
  decimal: null
  cumulative: null
  state: null
  columns: {}
