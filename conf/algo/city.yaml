# algo=auto with fewer simulations, which is the default for networks from files. A city's plans
# are compared on fixed routes, where a lane's gain varies much less from draw to draw.
defaults:
  - auto
  - _self_

simulations: 1500
