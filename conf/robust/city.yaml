# robust=expected with fewer draws, which is the default for networks from files. Each of a city's
# draws must be settled, and is judged under two kinds of drivers.
defaults:
  - expected
  - _self_

check_draws: 64
corridor_draws: 16
