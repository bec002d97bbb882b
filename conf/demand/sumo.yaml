# The vehicles, trips and flows of the model that network=sumo reads.
_target_: dbl.pipeline.sources.SumoDemand
routes: given                 # today's drivers keep to the model's routes; free lets them choose
zones: 400                    # an edge where trips start, or end, is a zone; more than this are clustered
scale: 1                      # multiply the trips by this,
trips_per_hour: null          # or scale them to this total,
counts: null                  # or to the traffic counts in this CSV
