# @package _global_
# Best of 12 trials by `sni tune`: validation RMSE 0.9325.
method:
  damping: 3.0
