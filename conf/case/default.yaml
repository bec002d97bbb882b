# The business case, and the prices of objective=net_benefit. See docs/business-case.md.
# A null price takes the placeholder in brackets: a round figure with no source, marked in every output.
_target_: dbl.appraisal.options.CaseOptions
enabled: null            # null: for every plan that is checked on draws, except on the paper's grids
traced_draws: 16         # of the check's draws, those followed bus by bus, for routes, zones and car-km
measure: logsum          # the time that is valued: logsum, which is right for changes of mode; or in_vehicle, door_to_door

currency: ""             # a label, such as EUR; nothing is converted
value_of_time: null      # of a person-hour [15]
bus_hour_cost: null      # of running a bus for an hour [100]
parking_hour_cost: null  # of losing a parking space for an hour [1]
cost_per_km:             # to build, unless the candidate table gives a cost
  take: null             # [200,000]
  setback: null          # [200,000]
  kerb: null             # [400,000]
  remove: null           # [50,000]
cost_each:
  gate: null             # a street [50,000]
  priority: null         # an approach to a signal [20,000]
upkeep_share: null       # of the building cost, each year [0.03]
life_years: null         # [15]
discount_rate: null      # a year, in real terms [0.04]

days: null               # in a year [250]
hours: null              # of a day that are like network.start to network.end [2]
peak_only: false         # true, or the ids of candidates: these are as today outside the peaks
periods:                 # the rest of the day; a period counts once it has hours
  midday:
    hours: 0
    start: "12:00"       # the window that sets its buses
    end: "13:00"
    peak: false
    traffic: null        # its trips as a multiple of the studied period's [synthetic trips: by the hour; others: 1 in a peak, else 0.7]
    reverse: false       # turn each trip round; null: if it lies on the other side of noon from the studied period
    path: null           # or its own trip table, under demand=matrix
    buses: 1             # a factor on the number of buses, for a service with no feed
    riders: 1            # a factor on each bus's riders from outside
  evening:
    hours: 0
    start: "17:00"
    end: "18:00"
    peak: true
    traffic: null
    reverse: null
    path: null
    buses: 1
    riders: 1
