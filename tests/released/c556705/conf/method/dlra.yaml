# Euler steps on Koch and Lubich's equations. The step is the best of 0.01, 0.1, 0.5 and 1.
name: dlra
_target_: baselines.DLRA
rank: 10
step: 0.5
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
