# Written by `sni tune`. The validation RMSE was 0.8602.
tuned_trials: 12
method:
  rank: 10
  lam_fraction: 0.15
