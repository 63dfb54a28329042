# GECO of Shalev-Shwartz, Gonen and Shamir (2011).
#
# Iterate k has rank k. Under fair, `rank` is therefore only a cap and validation chooses the rank,
# which leaves the search to how each direction is found. Under exact, the cap is the highest rank
# that the other methods try.
name: geco
_target_: sni.baselines.GECO
rank: ${by_protocol:16,10,24}
power_iterations: 30
sign_iterations: ${by_protocol:0,5} # the sign candidate validates worse on centred ratings
replacements: 20
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  power_iterations: [10, 30, 100]
  sign_iterations: [0, 5]
  replacements: [0, 20]
search_large: # on MovieLens 10M, a cap of 16 binds
  rank: [32]
  power_iterations: [10, 30, 100]
  sign_iterations: [0, 5]
  replacements: [0, 20]
