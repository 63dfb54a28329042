# The mean and damped row and column offsets, without factors. A yardstick, not in the paper.
name: offsets
_target_: sni.baselines.OffsetsOnly
damping: 5.0
sweeps: 5
max_iter: 1
tol: 0.0
search:
  damping: [0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 25.0]
