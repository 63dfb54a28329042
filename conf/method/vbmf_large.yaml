# Variational Bayes whose size follows the data. Not in the paper, and not tuned.
# Its size rule, start and tolerance were chosen on MovieLens validation entries of seed 0, with a
# tenth of each set put aside for testing. `VBMFLarge().size(shape, entries)` gives the size.
name: vbmf_large
_target_: sni.baselines.VBMFLarge
rank: 126  # at most
features: 256  # at most
relaxation: 1.6
# Under exact, validation stands in for its stop rule, as for every other method.
max_iter: ${by_protocol:200,200,${protocol.max_iter}}
tol: ${by_protocol:5.0e-4,5.0e-4,${protocol.tol}}
