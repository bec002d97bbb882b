# Synthetic trips from a gravity model, for a network that has no trip table.
_target_: dbl.pipeline.sources.GravityDemand
path: null                    # population and jobs, in a table or GIS file; null guesses them from the roads
zones: 40                     # gateways included
trips_per_hour: null          # person trips by both modes; null goes by what such streets usually carry
counts: null                  # or a CSV of traffic counts
trip_km: 5.0                  # the distance over which the pull of a destination falls to 1/e
external_share: null          # trips that cross the area's edge; null estimates it from the area's size
through_share: 0.3            # of the cars that enter, those that leave again
seed: 0                       # of the noise; apart from the search's seed
noise: 0.2                    # spread of a log-normal factor on each pair of zones
profile: [[0, 0], [900, 1]]   # [time in s, factor] points; the factor stays level after the last
