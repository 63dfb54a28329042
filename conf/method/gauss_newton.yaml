# Gauss–Newton steps under a fading penalty, for recovery from few entries. Not in the paper.
name: gauss_newton
_target_: sni.GaussNewton
rank: 10
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
