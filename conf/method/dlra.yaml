# Euler steps on Koch and Lubich's equations. The step is the best of 0.01, 0.1, 0.5 and 1 after 250
# products on five 500 × 500 matrices. A step of 1 is faster from some starts, but fails from others.
name: dlra
_target_: sni.baselines.DLRA
rank: 10
step: 0.5
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
