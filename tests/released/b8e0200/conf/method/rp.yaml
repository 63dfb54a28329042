# Riemannian Pursuit of Tan, Tsang, Wang, Vandereycken and Pan (2014). It finds its own rank.
#
# as_released takes the settings that its paper gives for ratings (eta 0.65, residual_tol 0.2,
# tol 1e-4, rank at most 100). The program's own (0.7, 0.01, 1e-3; the class defaults) aim at
# nearly exact data: on MovieLens they reach higher ranks and worse validation scores.
#
# Under fair, the two tolerances would be relative to centred ratings and mean something else, so
# tol=0 switches both off and validation chooses the step, and with it the rank. eta=1 gives the
# smallest blocks, hence the finest choice.
#
# Under exact, it reaches full accuracy only once its rank has stopped growing, so max_rank has the
# default and the grid of the other methods' rank.
name: rp
_target_: sni.baselines.RiemannianPursuit
eta: ${by_protocol:1.0,0.65}
residual_tol: ${by_protocol:0.01,0.2}
max_rank: ${by_protocol:100,100,10}
svd_tol: 1.0e-3 # the program's
max_iter: ${protocol.max_iter}
tol: ${by_protocol:${protocol.tol},1e-4}
search:
  eta: ${by_protocol:[0.7,0.85,1.0],[0.7,0.85,1.0],[1.0]}
  max_rank: ${by_protocol:[1,4,10,24],[1,4,10,24],[1,2,3,4,5,6,7,8,10,12,16,24]}
