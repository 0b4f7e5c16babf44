# The network with no training on your data. `project` and `decide` use it by default.
defaults:
  - umnn
  - _self_

tune: false
