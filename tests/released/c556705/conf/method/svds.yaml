# SciPy's svds (ARPACK), run to machine precision. A yardstick, not in the paper.
name: svds
_target_: baselines.SVDS
rank: 10
max_iter: 1
tol: 0.0
