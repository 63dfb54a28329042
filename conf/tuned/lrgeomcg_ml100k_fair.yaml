# Written by `sni tune`. The validation RMSE was 0.9157.
tuned_trials: 12
method:
  rank: 2
