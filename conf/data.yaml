defaults:
  - _self_
  - data: demo

out: null
