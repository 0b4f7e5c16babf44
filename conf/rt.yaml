defaults:
  - _self_
  - data: demo
  - rt: instantaneous
  - parallel: local

out: null
