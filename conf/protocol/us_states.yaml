# @package _global_
snapshots:
  start: "2020-05-01"  # testing was too scarce before
