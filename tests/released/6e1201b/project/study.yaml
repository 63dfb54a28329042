methods: [sni, halved]
data: [ratings.csv]
overrides: [protocol.max_iter=6]
seeds: 2
trials: 2
timed: false
config_dir: conf
