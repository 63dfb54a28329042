# Wen, Yin and Zhang (2012), at a fixed rank as in the other methods.
name: lmafit
_target_: sni.baselines.LMaFit
rank: 10
rank_mode: fixed
# Under fair it starts where SNI does: the program's start validates worse on both MovieLens sets.
init: ${by_protocol:spectral,identity}
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
