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
  methods: [soft_impute, als, geco, lmafit, rp, scgrass, lrgeomcg, sni, offsets, sni_ls, vbmf]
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
