# Where buses lose time, and what a change did, from observations alone. See docs/observe.md.
defaults:
  - _self_
  - override /network@_global_.network: none

_target_: dbl.app.tasks.observe.Observe
name: observe
periods: ["00:00", "07:00", "09:00", "16:00", "19:00", "24:00"]  # each runs from one time to the next
corridor_m: 800  # the least length of a corridor
before: null     # [FIRST,LAST] dates before a change, as YYYY-MM-DD
after: null      # and after it
lane: null       # its first and last stop as [FROM,TO], a list of such pairs, or a GIS file of lines
moved: []        # ids of stops that changed place and kept their id
