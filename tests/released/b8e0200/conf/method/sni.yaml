# Algorithm 1 of the paper.
name: sni
_target_: sni.SNI
rank: 10
step: 1.0
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
