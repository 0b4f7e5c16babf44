defaults:
  - _self_
  - scenario: us_spring_2020

out: null

# Needed only when one of your files leaves them open.
data:
  encoding: null
  date_order: null
  decimal: null
  cumulative: null
  state: null
  columns: {}
