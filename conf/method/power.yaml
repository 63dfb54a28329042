# Subspace iteration. With oversample=0 its iterates are SNI's.
name: power
_target_: sni.baselines.Power
rank: 10
oversample: 10
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
