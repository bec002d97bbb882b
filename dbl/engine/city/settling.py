"""The traffic of one pass's runs: today's, settled, and a plan's, with routes fixed or not.

Routes and modes are chosen between loadings. Arrays have a column for each run.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dbl.arrays import Floats
from dbl.engine.city import bottlenecks
from dbl.engine.city.loading import Loading, Measured, Run, columns
from dbl.engine.city.network import Day, Today
from dbl.engine.city.routes.choice import RouteChoice
from dbl.engine.results import Outcome, outcome_of
from dbl.engine.simd import LANES

# A day with no settled base to start from may take this many times `ltm.route_rounds`.
COLD_FACTOR = 4
# The static assignments that come before its first loading.
GUESSES = 3
# A step is kept unless it leaves this many times the least loss so far. The next is shorter by
# the first factor after a step that does not lower the loss, and by the second after one undone.
WIDEST, SHORTER, MUCH_SHORTER = 2.0, 1.5, 3.0
# The first step and the shortest, as shares of the way to the expected equilibrium.
FIRST, SHORTEST = 0.7, 0.2


class Traffic:
    """The travellers of some runs, as they choose and are loaded in turn."""

    def __init__(self, runs: Sequence[Run], shares: Floats, bus_shares: Floats) -> None:
        self.runs, self.network, self.bus_shares = runs, runs[0].day.network, bus_shares
        self.trips_per_s = columns([run.day.trips_per_s for run in runs])
        theta = columns([run.day.scenario.settings.theta for run in runs])
        penalty_s = columns([run.day.penalty_s for run in runs])
        self.routes = RouteChoice(self.network, shares, theta, penalty_s)
        self.today_flows: Floats | None = None
        self.tolls_s: Floats | float = 0.0
        # By how much today's bus shares differ from their logit, which a plan leaves as it is.
        self.bus_habit: Floats | float = 0.0
        # What leaving preferred paths adds to the cars' time, and the cars that do so.
        self.preference_s, self.diverted_per_s, self.gaps = np.zeros((3, LANES))

    def flows(self, bus_shares: Floats) -> Floats:
        cars_per_s = self.trips_per_s * (1 - bus_shares) / self.network.settings.car_occupancy
        return self.routes.flows(cars_per_s)

    def start_loading(self, tracing: bool = False) -> Loading:
        timed_for = None if self.network.settings.retime else self.today_flows
        self.loading = Loading(self.runs, self.flows(self.bus_shares), timed_for)
        boardings = self.network.modes.boardings(self.trips_per_s * self.bus_shares)
        self.loading.start(boardings, tracing)
        return self.loading

    def measure(self, measured: Measured) -> None:
        """Take a loading's times, and find the modes that travellers would choose at them."""
        self.measured, modes = measured, self.network.modes
        self.car_s = self.routes.pair_times_s(measured.move_s)
        self.ride_s = modes.ride_s(measured.hop_s)
        self.wanted_bus_shares = modes.bus_shares(self.car_s, self.ride_s)

    def rounds(self, count: int, target: float = 0.0) -> Iterator[list[int]]:
        """Load, and then up to `count` times choose and load again, until the gap is at `target`.

        Each loading yields the runs that keep its state. A run that has newly gridlocked, or in
        which drivers now lose much more by their choices, goes back and takes a shorter step. In
        the end every run is left in the last state that it kept.
        """
        least, pace = np.full(LANES, np.inf), np.full(LANES, FIRST, np.float32)
        routes, jammed = self.routes, np.ones(LANES, bool)
        state, aim = [routes.shares.copy(), self.bus_shares], [routes.shares, self.bus_shares]
        for number in range(count + 1):
            self.measure(self.start_loading().finish())
            cost_s = self.measured.move_s + self.tolls_s
            bus_shares = np.clip(self.wanted_bus_shares + self.bus_habit, 0, 1)
            lost_s = self._lost_s(cost_s, bus_shares) if count or target else np.zeros(LANES)
            spent_s = (self.loading.flows * self.measured.move_s).sum(axis=0)
            gridlock = self.measured.gridlock
            kept = np.where(gridlock == jammed, ~(lost_s > WIDEST * least), jammed)
            self.gaps = np.where(kept, lost_s / np.maximum(spent_s, 1e-9), self.gaps)
            jammed = jammed & gridlock
            yield np.flatnonzero(kept[: len(self.runs)]).tolist()
            if not count:
                return
            state = _merged(kept, [routes.shares, self.bus_shares], state)
            # A shortest step that was undone would only be taken again.
            has_step = np.where(kept, pace > 0, pace > SHORTEST)
            goes_on = (self.gaps > target) & (number < count) & has_step
            pace /= np.select([kept & (lost_s < least), kept], [1, SHORTER], MUCH_SHORTER)
            least = np.where(kept, np.minimum(least, lost_s), least)
            pace = np.maximum(pace, SHORTEST) * goes_on
            if pace.any():
                capacities = bottlenecks.by_delay(self.loading)
                routes.balance(cost_s, self.loading.link_flows, capacities, loaded=True)
                aim = _merged(kept, [routes.shares, bus_shares], aim)
            routes.shares[:], self.bus_shares = (
                now + (then - now) * pace for now, then in zip(state, aim, strict=True)
            )
            if not pace.any():
                return

    def _lost_s(self, cost_s: Floats, bus_shares: Floats) -> Floats:
        """What travellers lose by not choosing as the logits would."""
        by_mode_s = self.trips_per_s * self.network.modes.gaps_s(self.bus_shares, bus_shares)
        return self.routes.gaps_s(cost_s) + by_mode_s.sum(axis=0)

    def outcomes(self) -> list[Outcome]:
        """Those who would change mode at the last loading's times do so at those times."""
        network, measured, shares = self.network, self.measured, self.wanted_bus_shares
        trips = self.trips_per_s * network.studied_s
        riders, occupancy = trips * shares, network.settings.car_occupancy
        left_cars_s = (trips * (shares - self.bus_shares) * self.car_s).sum(axis=0)
        totals = {
            "car_s": (measured.car_s + self.preference_s) * occupancy - left_cars_s,
            "ride_s": (riders * self.ride_s).sum(axis=0),
            "through_s": measured.through_s,
            "outside_s": (riders * network.modes.outside_s).sum(axis=0),
            "beyond_vehicle_s": (trips * network.modes.beyond_vehicle_s(shares)).sum(axis=0),
            "service_s": measured.service_s,
            "trips": trips.sum(axis=0),
            "bus_trips": riders.sum(axis=0),
            "diverted_cars_per_hour": self.diverted_per_s
            * network.studied_s
            / network.settings.window_hours,
        }
        return [
            outcome_of(
                run.day.scenario,
                gridlock=bool(measured.gridlock[number]),
                asked_trips=float(run.day.scenario.demand.trips_per_s.sum() * network.studied_s),
                **{name: float(values[number]) for name, values in totals.items()},
            )
            for number, run in enumerate(self.runs)
        ]


def _merged(chosen: Floats, new: list[Floats], old: list[Floats]) -> list[Floats]:
    return [np.where(chosen, *pair) for pair in zip(new, old, strict=True)]


def settle(days: Sequence[Day]) -> None:
    """Load and choose in turn, until a day's gap is within `ltm.route_gap` or its rounds are up."""
    none, settings = np.zeros(len(days[0].scenario.candidates), bool), days[0].scenario.settings
    runs = [Run(day, none) for day in days]
    bases = [day.base.today for day in days if day.base and day.base.today]
    if bases:
        shares = columns([base.shares for base in bases])
        traffic = Traffic(runs, shares, columns([base.bus_shares for base in bases]))
    else:
        traffic = _first_guess(runs)
    rounds = settings.route_rounds * (1 if bases else COLD_FACTOR)
    found = {}
    for kept in traffic.rounds(rounds, settings.route_gap):
        outcomes, riders = traffic.outcomes(), traffic.trips_per_s * traffic.bus_shares
        boardings, loads = (
            traffic.network.modes.boardings(riders),
            traffic.network.modes.loads(riders),
        )
        for run in kept:
            found[run] = Today(
                shares=traffic.routes.shares[:, run].copy(),
                flows=traffic.loading.flows[:, run].copy(),
                boardings=boardings[:, run].copy(),
                loads=loads[:, run].copy(),
                move_s=traffic.measured.move_s[:, run].copy(),
                loaded_bus_shares=traffic.bus_shares[:, run].copy(),
                bus_shares=traffic.wanted_bus_shares[:, run].copy(),
                gap=float(traffic.gaps[run]),
                outcome=outcomes[run],
            )
    for run, today in found.items():
        days[run].today = today


def _first_guess(runs: Sequence[Run]) -> Traffic:
    """A static assignment, on the delays that a queueing formula expects.

    Splits that follow the flows allow many equilibria. The planned greens pick the nearest.
    """
    network = runs[0].day.network
    paths, modes = network.paths, network.modes
    shares = np.where(paths.group_given[paths.path_group], paths.given, paths.sizes)
    traffic = Traffic(runs, shares[:, None], np.zeros((len(paths.pairs), LANES)))
    empty_s, routes = columns([paths.empty_s]), traffic.routes
    routes.choose(empty_s)
    ride_s = modes.ride_s(columns([network.buses.hop_s]))
    traffic.bus_shares = modes.bus_shares(routes.pair_times_s(empty_s), ride_s)
    for _ in range(GUESSES):
        layout = Loading(runs, traffic.flows(traffic.bus_shares), as_planned=True)
        routes.balance(empty_s, layout.link_flows, bottlenecks.by_layout(layout), loaded=False)
    return traffic


class Planned(Traffic):
    """Runs that start from their days' settled traffic.

    With routes fixed, only the drivers whose street is closed move, to their next best way.
    """

    def __init__(self, runs: Sequence[Run], rerouting: bool) -> None:
        todays = [run.day.today for run in runs if run.day.today]
        shares = columns([today.shares for today in todays])
        super().__init__(runs, shares, columns([today.loaded_bus_shares for today in todays]))
        network, roads = self.network, self.network.roads
        self._today_s = columns([today.move_s for today in todays])
        self._today_bus_shares = self.bus_shares
        designs = columns([roads.designs_under(run.plan)[0] for run in runs])
        tolls_s = roads.designs["toll_s"][designs[network.paths.move_link]]
        tolls_s[len(roads.turns) :] = 0
        self._may_move = rerouting or bool(tolls_s.any())
        self.today_flows = columns([today.flows for today in todays])
        if self._may_move:
            self.routes.prefer_present_paths(self._today_s)
            self.routes.choose(self._today_s + tolls_s, tolls_s.any(axis=0))
        self.tolls_s = tolls_s
        self.bus_habit = self.bus_shares - columns([today.bus_shares for today in todays])
        self._rounds = runs[0].day.scenario.settings.route_rounds * rerouting

    def settled_outcomes(self) -> list[Outcome]:
        found: dict[int, Outcome] = {}
        for kept in self.rounds(self._rounds):
            outcomes = self.outcomes()
            found |= {run: outcomes[run] for run in kept}
        return [found[run] for run in range(len(self.runs))]

    def measure(self, measured: Measured) -> None:
        """Drivers who change path are valued by the rule of a half, where that gives less.

        So nobody counts as better off for leaving a route that they preferred.
        """
        super().measure(measured)
        if self._may_move and self.today_flows is not None:
            left = self.today_flows - self.flows(self._today_bus_shares)
            saved_s = (left * (self._today_s + measured.move_s) / 2).sum(axis=0)
            self.preference_s = np.maximum(saved_s, 0) * self.network.studied_s
            self.diverted_per_s = self.routes.diverted_per_s()
            self.flows(self.bus_shares)
