# Variational Bayes whose size follows the data. Not in the paper, and not tuned.
name: vbmf_large
_target_: sni.baselines.VBMFLarge
rank: 126  # at most
features: 256  # at most
relaxation: 1.6
max_iter: 200
tol: 5.0e-4
