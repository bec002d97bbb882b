# @package network
# The keys that every network read from files has.
name: null                 # for titles; null takes it from network.path
bbox: null                 # keep the roads inside [west,south,east,north], in degrees; 500 km across at most
polygon: null              # keep the roads inside the polygons of this GIS file
lines: null                # a CSV of bus lines; it adds to the feed if both are given
gtfs: null                 # a GTFS feed as a zip or a folder, or a list of them: [a.zip,b.zip]
date: null                 # YYYY-MM-DD; null picks a typical weekday
start: "07:00"             # the time window that sets bus frequencies and the signal plan
end: "08:00"
ridership: null            # a CSV of the riders on each line
through_load: null         # riders from outside on each GTFS bus that crosses the edge, or each SUMO bus; null estimates them
observed: null             # bus times, positions, speeds, counts or loads: a file, a folder or a list
timezone: null             # of those observations' city, as Europe/London; null takes the feed's
dates: null                # use the stop times and positions of [FIRST,LAST], as YYYY-MM-DD; null takes all
days: null                 # and of weekdays, weekends, all, or days such as [tue,wed]; null: days like network.date
columns:                   # the operator's own headings in stop times and positions, where ours are not found
  trip_id: null
  vehicle_id: null
  route_id: null
  direction_id: null
  stop_id: null
  stop_name: null
  stop_sequence: null
  date: null
  arrival_time: null
  departure_time: null
  timestamp: null          # of a position, or a stop's only time
  lon: null
  lat: null
  load: null               # riders aboard as the bus leaves
  distance_m: null         # from the stop before
  distance_km: null
match_radius_m: 60         # a GTFS stop or shape farther than this from a road is not on it
signals:
  cycle_s: 90              # of the default plan, for signals whose timings are not given
  table: null              # your timings and bus priority: task=inspect writes signals.csv to fill in
candidates:
  min_buses_per_hour: 4    # a street with fewer, in one direction, gets no candidate
  min_m: 100               # shorter pieces are not worth building
  max_m: 800               # longer streets are cut at junctions into several candidates
  table: null              # an edited copy of the candidates.csv that task=inspect writes
  designs: [take, setback, kerb, track, transitway]  # on request also gate, priority, remove
  setback_m: 85            # how far short of a signal a lane with a setback ends
  cut_at: null             # a GIS file with a line along a street: candidates are cut where it ends
  jump_m: 85               # the length of a queue jump
