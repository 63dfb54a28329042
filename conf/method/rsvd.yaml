# The randomized SVD: two products, no power steps.
name: rsvd
_target_: sni.baselines.RSVD
rank: 10
oversample: 10
max_iter: 1
tol: 0.0
