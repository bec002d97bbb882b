# Roads from an OpenStreetMap extract. The keys for the area and the buses are in files/common.yaml.
defaults:
  - files/common
  - override /demand@_global_.demand: gravity
  - override /ltm@_global_.ltm: city
  - override /algo@_global_.algo: city
  - override /robust@_global_.robust: city
  - _self_

_target_: dbl.pipeline.sources.OsmNetwork
path: ???                  # .pbf, or XML or Overpass JSON, plain or compressed with gzip or bzip2
driving_side: auto         # left or right; auto goes by the way roundabouts turn
simplify:
  junction_m: 45           # nodes joined by shorter links become one junction
  dead_end_m: 300          # dead ends are cut back by this much, unless buses need them

# The `highway` values that are read, and what is assumed where tags are silent. `lanes` is for each
# direction of a two-way road. Main roads get the flow of a queue leaving a green light. Minor
# roads get less, which stands for parked cars and for giving way. Cars never use the last four
# classes, which are kept where buses may.
road_classes:
  motorway:       {lanes: 2, one_way_lanes: 2, speed_km_h: 100, lane_capacity_veh_h: 2000}
  trunk:          {lanes: 2, one_way_lanes: 2, speed_km_h: 70, lane_capacity_veh_h: 1900}
  primary:        {lanes: 1, one_way_lanes: 2, speed_km_h: 50, lane_capacity_veh_h: 1800}
  secondary:      {lanes: 1, one_way_lanes: 2, speed_km_h: 50, lane_capacity_veh_h: 1800}
  tertiary:       {lanes: 1, one_way_lanes: 2, speed_km_h: 40, lane_capacity_veh_h: 1600}
  motorway_link:  {lanes: 1, one_way_lanes: 1, speed_km_h: 60, lane_capacity_veh_h: 1800}
  trunk_link:     {lanes: 1, one_way_lanes: 1, speed_km_h: 50, lane_capacity_veh_h: 1800}
  primary_link:   {lanes: 1, one_way_lanes: 1, speed_km_h: 40, lane_capacity_veh_h: 1600}
  secondary_link: {lanes: 1, one_way_lanes: 1, speed_km_h: 40, lane_capacity_veh_h: 1600}
  tertiary_link:  {lanes: 1, one_way_lanes: 1, speed_km_h: 30, lane_capacity_veh_h: 1400}
  unclassified:   {lanes: 1, one_way_lanes: 1, speed_km_h: 30, lane_capacity_veh_h: 1200}
  road:           {lanes: 1, one_way_lanes: 1, speed_km_h: 30, lane_capacity_veh_h: 1200}
  residential:    {lanes: 1, one_way_lanes: 1, speed_km_h: 30, lane_capacity_veh_h: 1200}
  living_street:  {lanes: 1, one_way_lanes: 1, speed_km_h: 15, lane_capacity_veh_h: 600}
  busway:         {lanes: 1, one_way_lanes: 1, speed_km_h: 50, lane_capacity_veh_h: 1800}
  bus_guideway:   {lanes: 1, one_way_lanes: 1, speed_km_h: 60, lane_capacity_veh_h: 1800}
  service:        {lanes: 1, one_way_lanes: 1, speed_km_h: 30, lane_capacity_veh_h: 1200}
  pedestrian:     {lanes: 1, one_way_lanes: 1, speed_km_h: 15, lane_capacity_veh_h: 600}
