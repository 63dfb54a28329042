# Variational Bayes factorisation. Not in the paper. Nothing is tuned, so there is no `search`.
name: vbmf
_target_: baselines.VBMF
rank: 30
features: 16
relaxation: 1.6
max_iter: 200
tol: 2.0e-4
