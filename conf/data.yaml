defaults:
  - _self_
  - data: demo
  - rt: instantaneous

out: null
