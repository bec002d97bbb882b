app_name: dbl
header: dbl finds where a city's dedicated bus lanes should go.
footer: |
  Every key is explained in its file under conf/. Add `--cfg job` to a command to see all its keys.
  Results go to outputs/. After Ctrl-C or a kill, the same command continues the run.
template: |
  ${hydra.help.header}

  Usage: dbl [PROJECT.yaml] [group=option ...] [key=value ...] [-m]
         dbl init [FOLDER] [--example]
         dbl --version

  Examples
    dbl init FOLDER                        write city.yaml for the roads, feeds and tables there
    dbl city.yaml task=observe             see where its buses lose time; needs no roads
    dbl city.yaml task=explore             try lanes on its map, in a browser
    dbl city.yaml task=street task.street='High Street'  set one street's options side by side
    dbl city.yaml                          find that city's best plan
    dbl                                    optimise the 7 x 7 grid
    dbl algo=auto budget_km=5              the best plan within 5 lane-km
    dbl task=evaluate plan=all             score none, all, a bit string or a plan file
    dbl algo=ga1,pbil 'seed=range(30)' -m  a sweep; hydra/launcher=joblib runs it in parallel
    dbl network=osm network.path=city.osm.pbf 'network.bbox=[W,S,E,N]' network.gtfs=feed.zip
    dbl task=inspect network=tntp network.path=DIR network.lines=lines.csv

  Groups
  $APP_CONFIG_GROUPS
  Common keys
    seed, threads, objective, plan, max_evaluations, budget_km, resume,
    algo.generations, demand.seed, demand.trips_per_hour, tracking.enabled, tracking.uri

  ${hydra.help.footer}
