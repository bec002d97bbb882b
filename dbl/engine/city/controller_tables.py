"""The stages of actuated signals laid out for the kernels, with the lanes that extend each."""

from typing import Any

import numpy as np

from dbl.arrays import Floats
from dbl.engine.arrays import Records, copied
from dbl.engine.city.kernels import layout
from dbl.engine.city.road_tables import RoadTables
from dbl.engine.city.signal_tables import SignalTables
from dbl.engine.records import make
from dbl.scenario import Signal

# A green that waits for its queue seldom leaves cars behind by chance: the Highway Capacity
# Manual's delay factor k is 0.11 for a gap of 3 s, against 0.5 at a fixed signal.
ACTUATED_RANDOMNESS = 0.22
# Times in a cycle that differ by less than this are the same.
_SAME_S = 1e-6
# A green belongs to a stage if it is shown this long before the stage's own green ends.
_BEFORE_END_S = 0.05


class ControllerTables:
    """`numbers` are those of the actuated signals. `bus_flows` is in buses a second, by timing."""

    def __init__(self, signals: SignalTables, roads: RoadTables, bus_flows: Floats) -> None:
        self._signals, self._roads = signals, roads
        self.numbers = [n for n, signal in enumerate(signals.plans, 1) if signal.stages]
        controllers: list[dict[str, Any]] = []
        stages: list[dict[str, Any]] = []
        anchors: list[dict[str, Any]] = []
        lanes: list[int] = []
        for number in self.numbers:
            signal, timings = signals.plans[number - 1], np.flatnonzero(signals.signal == number)
            windows = range(signals.window_from[timings[0]], signals.window_to[timings[-1]])
            controllers.append(
                {
                    "stage_from": len(stages),
                    "stage_to": len(stages) + len(signal.stages),
                    "timing_from": timings[0],
                    "timing_to": timings[-1] + 1,
                    "anchor_shift": len(anchors) - windows[0],
                }
            )
            anchors += [self._anchor(signal, window, len(stages)) for window in windows]
            for stage, start_s in zip(signal.stages, signal.stage_starts_s, strict=True):
                ends_s = start_s + stage.green_s
                shown = self._shown(timings, signal.offset_s + ends_s)
                own = self._detected(shown) if stage.min_s < stage.max_s or stage.skips else []
                stages.append(
                    {name: getattr(stage, name) for name in _COPIED}
                    | {"detector_from": len(lanes), "detector_to": len(lanes) + len(own)}
                    | {"buses_per_s": bus_flows[list(shown)].sum(), "ends_s": ends_s}
                    | {"fills_s": signal.cycle_s * stage.coordinated}
                )
                lanes += own
        self._controllers = _records(layout.Controller, controllers)
        self._stages, self._anchors = (
            _records(layout.Stage, stages),
            _records(layout.Anchor, anchors),
        )
        self._stages["share"] = 1.0
        self._detectors = make(
            layout.Detector, len(lanes), lane=lanes, link=roads.lane_links[lanes]
        )

    def _anchor(self, signal: Signal, window: int, first_stage: int) -> dict[str, Any]:
        """A moment stays in its stage's minimum green or in its change, and else is stretched."""
        found: dict[str, Any] = {}
        starts_s, cycles = signal.stage_starts_s, []
        from_s = self._signals.start_s[window] - signal.offset_s
        for side, time_s in (("from", from_s), ("to", from_s + self._signals.green_s[window])):
            cycle, time_s = divmod(time_s + _SAME_S, signal.cycle_s)
            number = int(np.searchsorted(starts_s, time_s, "right")) - 1
            stage, into_s = signal.stages[number], time_s - starts_s[number]
            fixed_s = min(stage.min_s, stage.green_s - _SAME_S)
            part = min(max((into_s - fixed_s) / (stage.green_s - fixed_s), 0.0), 1.0)
            found |= {f"{side}_stage": first_stage + number, f"{side}_part": part}
            found[f"{side}_s"] = into_s
            cycles.append(cycle)
        return found | {"wraps": cycles[1] - cycles[0]}

    def _shown(self, timings: Any, end_s: float) -> dict[int, bool]:
        """The timings that are green just before this time, and whether each is protected."""
        signals = self._signals
        return {
            timing: bool(signals.window_protected[window])
            for timing in timings.tolist()
            for window in range(signals.window_from[timing], signals.window_to[timing])
            if (end_s - _BEFORE_END_S - signals.start_s[window]) % signals.cycle_s[timing]
            < signals.green_s[window]
            and signals.total_green_s[timing] < signals.cycle_s[timing] - _SAME_S
        }

    def _detected(self, shown: dict[int, bool]) -> list[int]:
        """The lanes that have green for all their turns.

        Beside other lanes, a turn that has a protected green extends only that one.
        """
        roads, signals = self._roads, self._signals
        timing = roads.turns["timing"][roads.uses["turn"]]
        found = []
        for lane in np.unique(roads.uses["lane"][np.isin(timing, list(shown))]).tolist():
            own = timing[roads.lanes["use_from"][lane] : roads.lanes["use_to"][lane]]
            own = own[signals.total_green_s[own] < signals.cycle_s[own] - _SAME_S].tolist()
            alone = (
                roads.designs["line_lanes"][roads.links["design_from"][roads.lane_links[lane]]] == 1
            )
            if all(
                k in shown and (alone or shown[k] or not signals.ever_protected[k]) for k in own
            ):
                found.append(lane)
        return found

    def started(self, offsets_s: Floats, lanes: Records) -> dict[str, Any]:
        """The tables of one pass, given each signal's offset in each run. It calms the `lanes`."""
        lanes["randomness"][np.unique(self._detectors["lane"])] *= ACTUATED_RANDOMNESS
        controllers, offsets_s = copied(self._controllers), offsets_s[self.numbers]
        cycles_s = self._signals.cycle_s[controllers["timing_from"], None]
        controllers["stage"], controllers["cycle_s"] = controllers["stage_from"][:, None], cycles_s
        for name in ("offset_s", "began_s", "seen_s"):
            controllers[name] = -(-offsets_s % cycles_s)
        return {
            "controllers": controllers,
            "controller_count": len(controllers),
            "stages": copied(self._stages),
            "anchors": self._anchors,
            "detectors": self._detectors,
        }


_COPIED = ("green_s", "change_s", "min_s", "max_s", "gap_s", "skips")


def _records(kind: type, rows: list[dict[str, Any]]) -> Records:
    names = rows[0] if rows else ()
    return make(kind, len(rows), **{name: [row[name] for row in rows] for name in names})


def set_mean_timings(controllers: Records, timings: Records, steps: int, step_s: float) -> None:
    """After a loading, give the actuated timings their mean cycle and green in the period."""
    for controller in controllers:
        own = timings[controller["timing_from"] : controller["timing_to"]]
        own["cycle_s"] = steps * step_s / np.maximum(controller["cycles"], 1)
        own["green_s"] = own["cycle_s"] * np.maximum(own["green_steps"] / steps, 1e-3)
