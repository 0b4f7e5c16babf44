# @package _global_
# The delays of Sharma et al.
rt:
  generation: {mean: 4.83, sd: 1.73, max_days: 19}
  delay: {mean: 10.8, sd: 6.0, max_days: 32, shift: 0}
