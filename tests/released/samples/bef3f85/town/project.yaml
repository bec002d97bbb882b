network:
  use: osm
  name: Quillford
  path: town.osm
  gtfs: gtfs
  date: 2025-05-13
  ridership: ridership.csv
  candidates: {table: edits.csv}
demand: {path: population.csv, trips_per_hour: 9000}
ltm: {car_occupancy: 1.3, green_loss: 0}
fit: none
algo: {use: pbil, generations: 5, population: 4}
robust: {use: none, check_draws: 3, corridor_draws: 2}
case: {enabled: false}
forced: [w101.1f]
