# Written by `sni tune`. The validation RMSE was 0.8640.
tuned_trials: 12
method:
  rank: 8
