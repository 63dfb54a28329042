# Written by `sni tune`. The validation RMSE was 0.8019.
tuned_trials: 12
method:
  rank: 14
  lam_fraction: 0.07
