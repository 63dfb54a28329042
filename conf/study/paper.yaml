# The studies behind `sni tables`. A profile in conf/experiment gives the values in ${profile.…}.
# Each has the form that `sni compare --study` takes.
approximation:
  methods:
    - dlra
    - rsvd
    - {name: power, overrides: [method=power, method.oversample=0]}
    - {name: power_oversampled, overrides: [method=power, method.oversample=10]}
    - sni
    - {name: sni_complement, overrides: [method=sni, start=complement]}
    - sni_krylov
    - svds
  data: [synthetic_a, synthetic_b, synthetic_c]
  overrides: ["data.size=${profile.matrix_size}"]
  seeds: ${profile.matrix_seeds}
  timed: false

spectra:
  methods: ${approximation.methods}
  data: [synthetic_a]
  vary: {data.spectrum: "${profile.spectra}"}
  overrides: ["data.size=${profile.spectra_size}"]
  seeds: ${profile.matrix_seeds}
  timed: false

completion:
  methods: [soft_impute, als, geco, lmafit, rp, scgrass, lrgeomcg, sni, offsets,
    starting_svd, sni_ls, vbmf, vbmf_large]
  data: ${profile.rating_sets}
  protocols: [fair, as_released]
  overrides: ${profile.rating_overrides}
  seeds: ${profile.rating_seeds}
  seeds_by_data: ${profile.seeds_by_data}
  trials: ${profile.trials}

ranks:
  methods: [soft_impute, als, geco, lmafit, scgrass, lrgeomcg, sni, vbmf]
  data: ${profile.rank_sets}
  vary: {method.rank: "${profile.ranks}"}
  overrides: ${profile.rating_overrides}
  seeds: 1
  trials: 0  # the other settings stay at their tuned values
  timed: false

# What the paper leaves open in Table 1: the budget, the stop rule and the spectrum.
budgets:
  methods:
    - dlra
    - rsvd
    - {name: power, overrides: [method=power, method.oversample=0]}
    - {name: power_oversampled, overrides: [method=power, method.oversample=10]}
    - sni
    - {name: sni_complement, overrides: [method=sni, start=complement]}
  data: [synthetic_a]
  vary: {data.spectrum: "${profile.spectra}", max_products: "${profile.budgets}"}
  overrides: ["data.size=${profile.spectra_size}"]
  seeds: ${profile.matrix_seeds}
  timed: false

stop_rules:
  methods: ${budgets.methods}
  data: [synthetic_a]
  vary: {data.spectrum: "${profile.spectra}", method.tol: "${profile.stop_sines}"}
  overrides: ["data.size=${profile.spectra_size}", max_products=1000]
  seeds: ${profile.matrix_seeds}
  timed: false

complement:
  methods: [{name: sni_complement, overrides: [method=sni, start=complement]}]
  data: [synthetic_a]
  overrides: ["data.size=${profile.matrix_size}", max_products=800]
  seeds: ${profile.matrix_seeds}
  timed: false

# What it leaves open in Table 2: centring × stopping × rank. The rest is as released, but for λ:
# its value as released suits raw ratings, and validation needs its path (see conf/method/als.yaml).
sensitivity:
  methods: [soft_impute, als, geco, lmafit, rp, scgrass, lrgeomcg, sni]
  data: ${profile.sensitivity_sets}
  protocols:
    - name: raw, own stop rule
      overrides: [protocol=as_released,
        protocol.validation_fraction=0]
    - name: raw, 100 iterations
      overrides: [protocol=as_released,
        protocol.validation_fraction=0, method.tol=0, method.max_iter=100]
    - name: raw, 500 iterations
      overrides: [protocol=as_released,
        protocol.validation_fraction=0, method.tol=0, method.max_iter=500]
    - name: raw, validation
      overrides: [protocol=as_released,
        protocol.select_iterations=true, protocol.patience=20, method.tol=0, method.max_iter=500,
        method.lam_decay=0.97]
    - name: mean removed, own stop rule
      overrides: [protocol=as_released, protocol.remove_offsets=true, protocol.damping=1e12,
        method.lam_fraction=0.1,
        protocol.validation_fraction=0]
    - name: mean removed, 100 iterations
      overrides: [protocol=as_released, protocol.remove_offsets=true, protocol.damping=1e12,
        method.lam_fraction=0.1,
        protocol.validation_fraction=0, method.tol=0, method.max_iter=100]
    - name: mean removed, 500 iterations
      overrides: [protocol=as_released, protocol.remove_offsets=true, protocol.damping=1e12,
        method.lam_fraction=0.1,
        protocol.validation_fraction=0, method.tol=0, method.max_iter=500]
    - name: mean removed, validation
      overrides: [protocol=as_released, protocol.remove_offsets=true, protocol.damping=1e12,
        method.lam_fraction=0.1,
        protocol.select_iterations=true, protocol.patience=20, method.tol=0, method.max_iter=500,
        method.lam_decay=0.97]
    - name: offsets removed, own stop rule
      overrides: [protocol=as_released, protocol.remove_offsets=true,
        method.lam_fraction=0.1,
        protocol.validation_fraction=0]
    - name: offsets removed, 100 iterations
      overrides: [protocol=as_released, protocol.remove_offsets=true,
        method.lam_fraction=0.1,
        protocol.validation_fraction=0, method.tol=0, method.max_iter=100]
    - name: offsets removed, 500 iterations
      overrides: [protocol=as_released, protocol.remove_offsets=true,
        method.lam_fraction=0.1,
        protocol.validation_fraction=0, method.tol=0, method.max_iter=500]
    - name: offsets removed, validation
      overrides: [protocol=as_released, protocol.remove_offsets=true,
        method.lam_fraction=0.1,
        protocol.select_iterations=true, protocol.patience=20, method.tol=0, method.max_iter=500,
        method.lam_decay=0.97]
  vary: {method.rank: "${profile.sensitivity_ranks}"}
  seeds: ${profile.sensitivity_seeds}
  seeds_by_data: {ml1m: 1}
  timed: false

# What separates SNI from its two nearest rivals: LMaFit's over-relaxation and Soft-Impute's penalty,
# each switched on and off. Every method has a grid of 12 points.
gap:
  methods:
    - sni
    - unrelaxed_lmafit
    - lmafit
    - sni_with_penalty
    - soft_impute
    - name: soft_impute_without_penalty
      overrides: [method=soft_impute, method.lam_fraction=0.0, method.lam_decay=0.0,
        "method.search.rank=[1,2,3,4,5,6,7,8,10,12,16,24]"]
  data: ${profile.gap_sets}
  overrides: ${profile.rating_overrides}
  seeds: ${profile.rating_seeds}
  trials: ${profile.trials}
  timed: false

# Planted matrices, under protocol=recovery: from how few entries does each method recover them?
recovery:
  methods: [gauss_newton, sni, sni_ls, soft_impute, als, geco, lmafit, rp, scgrass, lrgeomcg, vbmf,
    vbmf_large]
  data: ${profile.recovery_sets}
  protocols: [recovery]
  vary:
    data.oversampling: ${profile.recovery_oversamplings}
    data.condition: ${profile.recovery_conditions}
  overrides: ["data.rows=${profile.recovery_size}", "data.cols=${profile.recovery_size}",
    data.rank=5, data.cover=true]
  seeds: ${profile.recovery_seeds}
  timed: false

phase:
  methods: [gauss_newton, sni, sni_ls, lrgeomcg]
  data: [low_rank]
  vary: {data.rank: "${profile.phase_ranks}", data.oversampling: "${profile.phase_oversamplings}"}
  overrides: ["data.rows=${profile.phase_size}", "data.cols=${profile.phase_size}", data.cover=true]
  seeds: ${profile.phase_trials}
  timed: false

# The same method on ratings, for which it was not made.
gauss_newton:
  methods: [gauss_newton]
  data: ${profile.gauss_newton_sets}
  overrides: ${profile.rating_overrides}
  seeds: ${profile.rating_seeds}
  trials: ${profile.trials}
  timed: false

# `sni bench peers --only recovery` runs these two.
recovery_times:
  methods: [gauss_newton, sni, sni_ls, lmafit, rp, scgrass, lrgeomcg]
  data: ${profile.recovery_sets}
  protocols: [recovery]
  vary: {data.condition: "${profile.recovery_timed_conditions}"}
  overrides: [data.oversampling=5, "data.rows=${profile.recovery_size}",
    "data.cols=${profile.recovery_size}", data.rank=5, data.cover=true]
  seeds: ${profile.recovery_timed_seeds}

recovery_scaling:
  methods: [gauss_newton]
  data: ${profile.recovery_sets}
  protocols: [recovery]
  vary: {data.rows: "${profile.recovery_large_sizes}"}
  overrides: ['data.cols=\${data.rows}', data.rank=5, data.cover=true, data.oversampling=2.5,
    data.condition=10]
  seeds: ${profile.recovery_timed_seeds}

# The tests rerun these, so that a change to a method shows that its published cells are stale.
small_completion:
  methods: ${completion.methods}
  data: ${profile.small_sets}
  protocols: [fair, as_released]
  overrides: [data.rows=150, data.cols=120, data.entries=6000, method.rank=3, protocol.max_iter=12]
  seeds: 1
  trials: 0
  timed: false

small_approximation:
  methods: ${approximation.methods}
  data: ${profile.small_matrices}
  overrides: [data.size=200, max_products=12]
  seeds: 1
  timed: false
