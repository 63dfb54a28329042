# @package _global_
# Best of 12 trials by `sni tune`: validation RMSE 0.8843.
method:
  rank: 24
