# Variational Bayes factorisation. Not in the paper. Nothing is tuned, so there is no `search`.
name: vbmf
_target_: sni.baselines.VBMF
rank: 30
features: 16
relaxation: 1.6
# Under exact, validation stands in for its stop rule, as for every other method.
max_iter: ${by_protocol:200,200,${protocol.max_iter}}
tol: ${by_protocol:2.0e-4,2.0e-4,${protocol.tol}}
