"""The model of docs/model.md in plain float64 Python, sharing no arithmetic with the engine.

It takes two things from the engine, which have tests of their own: the order of the route sweep,
and the bus itineraries.
"""

import heapq
import math
from collections import defaultdict, deque
from types import SimpleNamespace

import numpy as np

from dbl.engine.grid.road_tables import sweep_order
from dbl.engine.itineraries import find_itineraries


class Road:
    """A link, or with `link=None` an origin's queue."""

    def __init__(self, zones, dt, link=None, lanes=0.0, green=None):
        self.dt, self.green = dt, green or (dt, 0.0, dt)
        self.packets, self.entered, self.left = deque(), [0.0], [0.0]
        self.mean_s = self.mean_out = self.free = self.pad = self.prior = self.far = 0.0
        self.cost, self.turns = np.full(zones, np.inf), []
        if link:
            cycle, _, green_s = self.green
            self.free = link.free_flow_s
            self.prior = self.free + (cycle - green_s) ** 2 / (2 * cycle)
            self.far = max((self.free - 30) // dt, 0) * dt
            self.forward = max(self.free, dt)
            self.pad = self.forward - self.free
            jam = link.length_m * link.jam_density_veh_m
            self.backward = max(jam / link.lane_capacity_veh_s - self.free, dt)
            self.capacity = lanes * link.lane_capacity_veh_s
            self.storage = max(lanes * jam, self.capacity * (self.forward + self.backward))

    def count(self, counts, time):
        step, part = divmod(max(time, 0.0) / self.dt, 1)
        step = min(int(step), len(counts) - 1)
        return counts[step] + part * (counts[min(step + 1, len(counts) - 1)] - counts[step])

    def green_until(self, time):
        cycle, start, green = self.green
        return (time - start) // cycle * green + min((time - start) % cycle, green)

    def after_green(self, time, seconds):
        cycle, start, green = self.green
        cycles, rest = divmod(self.green_until(time) + seconds, green)
        return start + cycles * cycle + rest

    def next_green(self, time):
        cycle, start, green = self.green
        into = (time - start) % cycle
        return time if green == cycle or into < green - 1e-6 else time - into + cycle

    def time(self):
        weight = 0.05 * self.dt / 9
        near = (self.mean_s + weight * (self.prior - self.far)) / (self.mean_out + weight)
        return max(self.free, self.far + near)

    def front(self, vehicles):
        """Mix packets into the first until it holds `vehicles`, and return that many of it."""
        first = self.packets.popleft()
        while self.packets and first.sum() < vehicles - 1e-12:
            share = min(1.0, (vehicles - first.sum()) / self.packets[0].sum())
            first = first + share * self.packets[0]
            self.packets[0] = (1 - share) * self.packets[0]
            if self.packets[0].sum() < 1e-12:
                self.packets.popleft()
        self.packets.appendleft(first)
        return first * vehicles / first.sum()


def node_flows(sending, priority, turning, supply):
    """Tampere et al. (2011): the outflow of each approach, given approach x exit demands."""
    outflow, supply, left = sending.copy(), supply.copy(), sending > 0
    while left.any():
        oriented = (priority[left] / sending[left]) @ turning[left]
        levels = [
            max(s, 0) / c if c > 0 else math.inf for s, c in zip(supply, oriented, strict=True)
        ]
        level = min(levels, default=math.inf)
        if level == math.inf:
            break
        rivals = left & (turning[:, levels.index(level)] > 0)
        modest = rivals & (sending <= level * priority)
        settled = modest if modest.any() else rivals
        outflow[settled] = np.minimum(sending, level * priority)[settled]
        supply -= (outflow[settled] / sending[settled]) @ turning[settled]
        left &= ~settled
    return outflow


class Reference:
    def __init__(self, scenario, plan, dijkstra=False):
        self.scenario, self.set, self.dijkstra = scenario, scenario.settings, dijkstra
        roads, zones, self.dt = scenario.roads, scenario.demand.zones, scenario.settings.step_s
        self.window = (self.set.window_step * self.dt, self.set.horizon_steps * self.dt)
        self.zone_at = {node: z for z, zone in enumerate(zones) for node in zone.nodes}
        new = {i for c, on in zip(scenario.candidates, plan, strict=True) if on for i in c.links}
        greens = {
            g.link: (s.cycle_s, s.offset_s + g.start_s, g.duration_s)
            for s in roads.signals
            for g in s.greens
        }
        self.links = []
        for i, (link, buses) in enumerate(
            zip(roads.links, scenario.transit.buses_per_s(len(roads.links)), strict=True)
        ):
            lanes, own_lane = link.lanes - (i in new), link.bus_lane or i in new
            cycle, _, green = greens.get(i, (1, 0, 1))
            taken = 0 if own_lane else self.set.bus_pcu * buses * cycle / green
            lanes = max(lanes - taken / link.lane_capacity_veh_s, 0.1 * lanes)
            road = Road(len(zones), self.dt, link, lanes, greens.get(i))
            road.node, road.bus_lane, road.lane_free = link.head, own_lane, 0.0
            self.links.append(road)
        for road, turns in zip(self.links, roads.turns, strict=True):
            road.turns = [self.links[i] for i in turns]
        self.swept = [self.links[i] for i in sweep_order(roads)]
        self.origins = [Road(len(zones), self.dt) for _ in self.zone_at]
        for origin, node in zip(self.origins, self.zone_at, strict=True):
            origin.node, origin.turns = node, [self.links[i] for i in roads.exits[node]]
            veh_s = [roads.links[i].lane_capacity_veh_s for i in roads.exits[node]]
            origin.priority = self.dt * max(veh_s, default=1)
        self.shortest_times()
        for origin in self.origins:
            self.relax(origin)
            origin.able = np.isfinite(origin.cost)
            origin.able[self.zone_at[origin.node]] = False
        for origin in self.origins:
            z = self.zone_at[origin.node]
            starts = sum(o.able * 1 for o in self.origins if self.zone_at[o.node] == z)
            origin.trips = origin.able * scenario.demand.trips_per_s[z] / np.maximum(starts, 1)
        self.sums = defaultdict(float)
        self.set_up_buses()

    def shortest_times(self):
        before = defaultdict(list)
        for road in self.swept:
            road.cost[:] = np.inf
            for after in road.turns:
                before[after].append(road)
        for z in range(len(self.scenario.demand.zones)):
            heap = [(r.time(), id(r), r) for r in self.swept if self.zone_at.get(r.node) == z]
            heapq.heapify(heap)
            while heap:
                cost, _, road = heapq.heappop(heap)
                if cost < road.cost[z]:
                    road.cost[z] = cost
                    for earlier in before[road]:
                        heapq.heappush(heap, (cost + earlier.time(), id(earlier), earlier))

    def relax(self, road):
        onward = np.min([np.full(len(road.cost), np.inf), *(r.cost for r in road.turns)], axis=0)
        if road.node in self.zone_at:
            onward[self.zone_at[road.node]] = 0
        road.cost = road.time() + onward

    def move_cars(self, time, demand_s):
        dt, at_node = self.dt, defaultdict(list)
        for road in self.swept:
            road.priority = road.capacity * (road.green_until(time + dt) - road.green_until(time))
            arrived = road.count(road.entered, time + dt - road.forward)
            road.sending = min(road.priority, arrived - road.left[-1])
            room = (
                road.count(road.left, time + dt - road.backward) + road.storage - road.entered[-1]
            )
            road.supply = min(road.capacity * dt, max(room, 0) + 1e-6)
            road.inflow = np.zeros(len(road.cost))
        for origin in self.origins:
            origin.inflow = origin.cars * demand_s
            origin.packets = deque([sum(origin.packets, origin.inflow)])
            origin.sending = origin.packets[0].sum()
        for road in self.swept + self.origins:
            road.outflow = 0.0
            if road.sending > 1e-9 and road.packets:
                at_node[road.node].append(road)
        for node, approaches in at_node.items():
            self.cross(node, approaches)
        keep = (1 - self.set.smoothing) ** (dt / 9)
        for road in self.swept + self.origins:
            inflow, held = road.inflow.sum(), road.entered[-1] - road.left[-1]
            if inflow > 1e-12 and road not in self.origins:
                road.packets.append(road.inflow)
            road.entered.append(road.entered[-1] + inflow)
            road.left.append(road.left[-1] + road.outflow)
            spent = (held + (inflow - road.outflow) / 2) * dt - road.pad * road.outflow
            far = (
                np.mean(
                    [
                        road.count(road.entered, t) - road.count(road.entered, t - road.far)
                        for t in (time, time + dt)
                    ]
                )
                if road.far
                else 0
            )
            road.mean_s = keep * road.mean_s + (1 - keep) * (spent - far * dt)
            road.mean_out = keep * road.mean_out + (1 - keep) * road.outflow
            self.sums["car_s"] += spent * self.set.car_occupancy * (time >= self.window[0])

    def cross(self, node, approaches):
        exits = [self.links[i] for i in self.scenario.roads.exits[node]]
        offers = [road.front(road.sending) for road in approaches]
        turning = np.zeros((len(approaches), len(exits), len(offers[0])))
        for row, road, offer in zip(turning, approaches, offers, strict=True):
            if road.turns:
                costs = np.minimum([after.cost for after in road.turns], 1e30)
                weights = np.exp(self.set.theta * (costs.min(axis=0) - costs))
                row[[exits.index(r) for r in road.turns]] = offer * weights / weights.sum(axis=0)
        if node in self.zone_at:
            turning[:, :, self.zone_at[node]] = 0
        sending, priority = np.array([(road.sending, road.priority) for road in approaches]).T
        flows = node_flows(
            sending, priority, turning.sum(axis=2), np.array([r.supply for r in exits])
        )
        for road, offer, row, flow in zip(approaches, offers, turning, flows, strict=True):
            road.outflow = flow
            road.packets[0] = np.maximum(road.packets[0] - offer * flow / road.sending, 0)
            if road.packets[0].sum() < 1e-9:
                road.packets.popleft()
            for after, turned in zip(exits, row, strict=True):
                after.inflow = after.inflow + turned * flow / road.sending

    def set_up_buses(self):
        self.hops, self.buses = [], []
        for line in self.scenario.transit.lines:
            roads = [self.links[i] for i in line.links]
            along = np.cumsum([0, *(road.prior for road in roads)])[
                [c.position for c in line.calls]
            ]
            first_call = len(self.hops)
            self.hops += list(np.diff(along, prepend=0) + self.set.dwell_s)
            slowest = sum(r.forward + r.green[0] - r.green[2] for r in roads)
            slowest += self.set.dwell_s * len(line.calls)
            depart = (line.offset_s + slowest) % line.headway_s - slowest
            for start in np.arange(depart, self.window[1], line.headway_s):
                self.buses.append((start, len(self.buses), self.bus(line, first_call, start)))
        self.buses.sort()
        self.ways = find_itineraries(self.scenario, np.cumsum(self.hops))
        legs, stages = self.ways.legs, len(self.ways.stage_leg)
        self.services = [np.flatnonzero(legs.service_leg == leg) for leg in self.ways.stage_leg]
        self.boarding, self.called = defaultdict(list), {}
        for stage in range(1, stages):
            for service in self.services[stage]:
                self.boarding[legs.service_board[service]].append(
                    (stage, legs.service_alight[service])
                )
        self.waiting, self.rate, self.counted, self.served = np.zeros((4, stages))
        self.demand = [0.0]

    def collect(self, stages, time):
        so_far = np.interp(time / self.dt, range(len(self.demand)), self.demand)
        self.waiting[stages] += self.rate[stages] * np.maximum(so_far - self.counted[stages], 0)
        self.counted[stages] = np.maximum(self.counted[stages], so_far)

    def bus(self, line, first_call, time):
        """One bus's journey. It yields whenever it has to wait for the next step."""
        riders, hop_start = [], time

        def until(moment, padding=0.0):
            nonlocal time
            ridden = min(moment, self.window[1]) - max(time, self.window[0])
            if ridden > 0:
                ridden -= padding * (moment < self.window[1])
                self.sums["bus_s"] += ridden * (line.through_load + sum(r[2] for r in riders))
            time = moment
            while moment >= self.step_end:
                yield

        yield from until(time)
        for position in range(len(line.links) + 1):
            for call in (
                first_call + k for k, c in enumerate(line.calls) if c.position == position
            ):
                self.hops[call], hop_start = time - hop_start, time
                for stage, _, persons in (r for r in riders if r[1] == call):
                    self.waiting[self.ways.stage_next[stage]] += persons
                riders, boarded = [r for r in riders if r[1] != call], 0.0
                for stage, alight in self.boarding[call]:
                    self.collect(stage, time)
                    riders.append((stage, alight, self.waiting[stage]))
                    boarded += self.waiting[stage]
                    self.waiting[stage], self.served[stage] = 0, max(time, self.served[stage])
                if position == len(line.links) and call == first_call + len(line.calls) - 1:
                    return
                gap_s = time - self.called.get(call, time - line.headway_s)
                self.called[call], gaps = time, min(max(gap_s / line.headway_s, 0), 3)
                outside_s = min(self.set.boarding_s * line.through_load / 12, self.set.dwell_s)
                dwell_s = self.set.dwell_s + self.set.boarding_s * boarded + outside_s * (gaps - 1)
                yield from until(time + dwell_s)
            if position == len(line.links):
                return
            road = self.links[line.links[position]]
            leave = road.next_green(time + road.forward)
            if not road.bus_lane:
                tag = road.count(road.entered, time) - 0.01
                while road.left[-1] < tag and self.step_end <= self.window[1]:
                    yield
                if road.left[-1] < tag:
                    leave = math.inf
                elif tag > road.left[-2]:
                    busy_s = (tag - road.left[-2]) * road.sending / (road.capacity * road.outflow)
                    cleared = road.after_green(self.step_end - self.dt, busy_s)
                    leave = road.next_green(max(leave, cleared))
            elif self.set.bus_lane_buses_per_hour and time >= 0:
                leave = road.next_green(max(leave, road.lane_free))
                gap_s = 3600 / self.set.bus_lane_buses_per_hour * road.green[2] / road.green[0]
                road.lane_free = road.after_green(leave, gap_s)
            hop_start += road.pad
            yield from until(leave, road.pad)

    def choose_modes(self, time):
        legs, reach, rides = self.ways.legs, np.cumsum(self.hops), np.zeros(len(self.rate))
        self.collect(slice(None), time)
        self.rate[:] = self.stranded = 0
        for stage, services in list(enumerate(self.services))[1:]:
            times = reach[legs.service_alight[services]] - reach[legs.service_board[services]]
            rides[stage] = (
                legs.service_weight[services] @ times + rides[self.ways.stage_next[stage]]
            )
            overdue = legs.shortest_headway_s[self.ways.stage_leg[stage]] + self.set.patience_s
            self.stranded += self.waiting[stage] * (
                1 - overdue / max(time - self.served[stage], overdue)
            )
        self.riders = self.outside = 0.0
        for origin in self.origins:
            self.relax(origin)
            z = self.zone_at[origin.node]
            stages, outside = self.ways.first_stage[z], self.ways.out_of_vehicle_s[z]
            gap = self.set.beta_in * (rides[stages] - origin.cost) + self.set.beta_out * outside
            riders = origin.trips * (stages > 0) / (1 + np.exp(gap - self.set.bus_constant))
            origin.cars = (origin.trips - riders) / self.set.car_occupancy
            np.add.at(self.rate, stages, riders)
            self.riders, self.outside = self.riders + riders.sum(), self.outside + riders @ outside

    def run(self):
        dt, sums = self.dt, self.sums
        for step in range(self.set.horizon_steps):
            time, self.step_end = step * dt, (step + 1) * dt
            if self.dijkstra:
                self.shortest_times()
            for road in [] if self.dijkstra else self.swept * self.set.route_sweeps:
                self.relax(road)
            if time // self.set.mode_choice_s > (time - dt) // self.set.mode_choice_s:
                self.choose_modes(time)
            demand_s = dt * np.interp(
                time + dt / 2, *zip(*self.scenario.demand.profile, strict=True)
            )
            self.demand.append(self.demand[-1] + demand_s)
            self.move_cars(time, demand_s)
            for _, _, bus in self.buses:
                next(bus, None)
            if time >= self.window[0]:
                sums["bus_trips"] += self.riders * demand_s
                sums["outside_s"] += self.outside * demand_s
                sums["bus_s"] += self.stranded * dt
        # Buses still behind cars at the horizon count their riders up to it.
        self.step_end += 1e-9
        for _, _, bus in self.buses:
            next(bus, None)
        in_vehicle = sums["car_s"] + sums["bus_s"]
        return SimpleNamespace(
            total_hours=in_vehicle / 3600,
            car_hours=sums["car_s"] / 3600,
            bus_hours=sums["bus_s"] / 3600,
            door_to_door_hours=(in_vehicle + sums["outside_s"]) / 3600,
            bus_trips=sums["bus_trips"],
        )
