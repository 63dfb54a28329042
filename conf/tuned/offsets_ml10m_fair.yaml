# @package _global_
# Best of 12 trials by `sni tune`: validation RMSE 0.8640.
method:
  damping: 4.0
