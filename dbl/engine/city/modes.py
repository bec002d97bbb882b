"""The logit choice between car and bus, and the riders that it puts on each line.

Arrays are pairs of zones x runs, or calls x runs.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, xlogy

from dbl.arrays import Floats
from dbl.engine.arrays import Ints
from dbl.engine.itineraries import find_itineraries
from dbl.scenario import Scenario


class Modes:
    """`by_bus` marks the pairs that have a way by bus. `outside_s` is its walking and waiting."""

    def __init__(self, scenario: Scenario, pairs: Ints, hop_s: Floats) -> None:
        self._settings, found = scenario.settings, find_itineraries(scenario, np.cumsum(hop_s))
        stage, legs = found.first_stage.ravel()[pairs], found.legs
        self.by_bus, self.outside_s = stage > 0, found.out_of_vehicle_s.ravel()[pairs, None]
        rows, ridden = [np.zeros(0, int)], [np.zeros(0, int)]
        while stage.any():
            rows.append(np.flatnonzero(stage))
            ridden.append(found.stage_leg[stage[stage > 0]])
            stage = found.stage_next[stage]
        kept, columns = np.unique(np.concatenate(ridden), return_inverse=True)
        cells = (np.concatenate(rows), columns)
        self._legs = csr_array((np.ones(len(columns)), cells), shape=(len(pairs), len(kept)))
        shape = (len(legs.board), len(hop_s))
        self._on, self._off = (
            csr_array((legs.service_weight, (legs.service_leg, calls)), shape=shape)[kept]
            for calls in (legs.service_board, legs.service_alight)
        )

    def ride_s(self, hop_s: Floats) -> Floats:
        """The time on buses, as the mean over each leg's lines by their frequency."""
        reach_s = np.cumsum(hop_s, axis=0)
        return self._legs @ (self._off @ reach_s - self._on @ reach_s)

    def bus_shares(self, car_s: Floats, ride_s: Floats) -> Floats:
        settings = self._settings
        against = settings.beta_in * (ride_s - car_s) + settings.beta_out * self.outside_s
        return expit(settings.bus_constant - against) * self.by_bus[:, None]

    def beyond_vehicle_s(self, shares: Floats) -> Floats:
        """What a trip's logsum holds besides the time in vehicles.

        The logsum is the mean disutility of the modes chosen, less the entropy of the choice.
        """
        settings = self._settings
        beyond = shares * (settings.beta_out * self.outside_s - settings.bus_constant)
        return (beyond + xlogy(shares, shares) + xlogy(1 - shares, 1 - shares)) / settings.beta_in

    def gaps_s(self, shares: Floats, wanted: Floats) -> Floats:
        """What a trip loses, to second order, by not choosing as the logit would."""
        mean = (shares + wanted) / 2
        return (wanted - shares) ** 2 / (2 * self._settings.beta_in * (mean * (1 - mean) + 1e-9))

    def boardings(self, riders: Floats) -> Floats:
        return self._on.T @ (self._legs.T @ riders)

    def loads(self, riders: Floats) -> Floats:
        """The riders on board after each call."""
        return np.cumsum(self.boardings(riders) - self._off.T @ (self._legs.T @ riders), axis=0)
