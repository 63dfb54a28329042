# The studies behind the parts `ratings` and `record` of `sni bench peers`. They run in this order,
# the cheap ones first. Each has the form that `sni compare --study` takes.
#
# Tuning takes the least validation error whatever it costs, and the peers' times are published.
# So where cmfrec is known to gain under 0.0003 on validation entries from further iterations, its
# grid ends there.
ratings:
  ratings_ml100k:
    methods:
      - vbmf
      - &vbmf_plain {name: vbmf_plain, overrides: [method=vbmf, method.features=0]}
      - sni
      - sni_ls
      - {name: cmfrec, overrides: ["method.search.iterations=[4,6]"]}
      - &cmfrec_implicit {name: cmfrec_implicit, overrides: ["method.search.iterations=[4,6]"]}
    data: [ml100k]
  ratings_ml1m:
    methods: [vbmf, *vbmf_plain, sni, sni_ls, cmfrec, *cmfrec_implicit]
    data: [ml1m]
  ratings_one_thread:
    methods:
      - surprise
      - {name: myfm, overrides: [method.rank=16, method.iterations=200]} # too slow to tune
    data: [ml100k, ml1m]
    seeds: 1

record:
  record_flixster:
    methods: [vbmf]
    data: [flixster]
    overrides: [protocol.validation_fraction=0, protocol.select_iterations=false]
    seeds: 12
    timed: false
  record_vbmf:
    methods: [vbmf_large, vbmf]
    data: [ml100k_u1, ml1m, ml10m]
    overrides: [protocol.test_fraction=0.1]
    seeds: 3
  record_cmfrec:
    methods: [cmfrec_implicit]
    data: [ml10m]
    overrides: [protocol.test_fraction=0.1]
    seeds: 1

# What --quick runs instead.
quick_ratings:
  quick_ratings:
    methods:
      - vbmf
      - *vbmf_plain
      - sni
      - sni_ls
      - cmfrec
      - cmfrec_implicit
      - surprise
      - {name: myfm, overrides: [method.rank=4, method.iterations=10]}
    data: [demo]
    seeds: 1
    trials: 2

quick_record:
  quick_record:
    methods: [vbmf_large, vbmf, cmfrec_implicit]
    data: [demo]
    overrides: [protocol.test_fraction=0.1]
    seeds: 2
    trials: 2
