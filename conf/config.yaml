# A task may pick its own network, and a network its own demand, ltm, algo and robust, so these two
# come last. The command line wins.
defaults:
  - demand: grid7
  - ltm: grid7
  - fit: default
  - algo: pbil
  - prune: default
  - robust: none
  - report: default
  - case: default
  - network: grid7
  - task: optimize
  - override hydra/help: dbl
  - override hydra/job_logging: none
  - _self_

seed: 0                   # of the search; the demand has its own, demand.seed
threads: null             # null: every core, or under a parallel launcher this job's share
objective: in_vehicle     # time to minimise: in_vehicle, door_to_door or logsum; or net_benefit, at the prices in `case`
plan: none                # the plan to work on: none, all, a bit string, a plan file, a run folder or streets
resume: true              # continue this command's earlier run; false starts afresh

max_evaluations: null       # stop after this many different plans; under robust=expected, auto counts simulations
budget_km: null             # most lane-km in a plan
budget_cost: null           # most that a plan may cost; by the candidate table, or case.cost_per_km
max_car_rise_percent: null  # most that the mean car trip may lengthen
min_stretch_m: null         # shortest run of new lane, over candidates that follow on from each other
forced: []                  # streets, or ids of candidates, that every plan has
forbidden: []               # streets, or ids of candidates, that no plan has

tracking:
  enabled: true           # log searches to MLflow
  uri: sqlite:///outputs/mlflow.db  # or any tracking URI, such as http://127.0.0.1:5000; write %25 for a %
  experiment: null        # null: named after the network

cluster:
  address: null           # a Dask scheduler, as tcp://HOST:8786, whose workers then run the simulations
  timeout_s: 60           # longest wait for the scheduler to answer, or for it to have a worker

hydra:
  job:
    name: dbl
    chdir: false
  # A folder is named by its config, so that the same command finds its checkpoint again.
  run:
    dir: outputs/${run_folder:}
  sweep:
    dir: outputs
    subdir: ${run_folder:}
