# Trips from a table: CSV or xlsx (long or square), OMX or TNTP.
_target_: dbl.pipeline.sources.MatrixDemand
path: null                    # null: the trip table in the network's folder
tables: []                    # the OMX tables or CSV columns to add up, where there are several
lookup: null                  # the OMX lookup that holds the zone ids, where there are several
zone_file: null               # zones as points or polygons, in a table or GIS file; null: the network's
zones: 200                    # more zones than this are clustered
period_h: 1                   # the hours that the table covers
scale: 1                      # multiply the trips by this,
trips_per_hour: null          # or scale them to this total,
counts: null                  # or to the traffic counts in this CSV
profile: [[0, 0], [900, 1]]   # [time in s, factor] points; the factor stays level after the last
