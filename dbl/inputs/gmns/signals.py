"""GMNS timing plans as signals, with a green for each approach and for each turn.

`rtor` gives no green, and a `permitted` turn gives way. Phases that miss the cycle length are tried
in NEMA order, and then scaled to it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dbl.inputs.gmns.movements import Movement
from dbl.inputs.gmns.phases import Phase, Window, as_nema, green_spells, lay_out, read_phases
from dbl.inputs.gmns.plans import plans_in_force
from dbl.inputs.gmns.tables import GmnsFolder, plain_ids, references
from dbl.inputs.models.options import GmnsOptions
from dbl.inputs.roads.stages import TimedPhase, stages_of
from dbl.inputs.tables.table import Table
from dbl.inputs.tables.text import counted
from dbl.inputs.tables.usage import some
from dbl.scenario import Green, Link, Note, Signal, Stage

Served = Mapping[str, Sequence[Movement]]
# For each pair of links, the start and length of each green, and whether it is protected.
TurnGreens = dict[tuple[int, int], tuple[tuple[float, float, bool], ...]]

# Rounded timings may miss the cycle length by this much.
_SLACK_S = 2.0
_MOMENTS = ("begin_of_green", "begin_of_yellow", "begin_of_red")
_REMARKS = {
    "ringless": ("assumed", "Phases of plans {} have no ring, and run one after another."),
    "reordered": (
        "assumed",
        "The rings of plans {} do not add up to the cycle: phases run in NEMA order, which does.",
    ),
    "scaled": ("assumed", "The rings of plans {} do not add up to the cycle: phases are scaled."),
    "idle": ("dropped", "Signal plans {}, which give no green to cars or buses."),
    "second": ("dropped", "The timings of plans {} at junctions that another plan has timed."),
    "offset": ("dropped", "The offsets of controllers {}, whose plans belong to other ones."),
    "reference": ("assumed", "Plans {} lack their coord_phase: offsets count from their start."),
    "uneven": (
        "assumed",
        "The turns from links {} have different greens, and an approach is held as a whole.",
    ),
    "split": ("assumed", "Links {} have several greens in a cycle, which run as one."),
    "free": ("assumed", "No phase serves links {}, so their signals never hold them."),
}


class _Coordination(NamedTuple):
    """An offset, and the phase and the moment in it that the offset refers to."""

    offset_s: float
    phase: int
    moment: str


def read_signals(
    folder: GmnsFolder,
    links: Sequence[Link],
    movements: dict[str, Movement | None],
    network: GmnsOptions,
    by_turn: TurnGreens,
) -> dict[int, Signal]:
    """The signal of each node whose movements a plan in force at `network.start` serves.

    It has one green for each approach. Those of single turns are put in `by_turn`.
    """
    names = ("signal_timing_plan", "signal_timing_phase", "signal_phase_mvmt")
    if not any(map(folder.file, names)):
        return {}
    plans = folder.optional(names[0], "timing_plan_id")
    phases = folder.optional(names[1], "timing_phase_id", "timing_plan_id")
    uses = folder.optional(names[2], "timing_phase_id")
    if not (plans and phases and uses and movements):
        for table in filter(None, (plans, phases, uses)):
            table.ignore(*table.columns)
        if plans or phases:
            text = "The signal timings, since no table ties their phases to movements."
            folder.notes.append(Note("dropped", text))
        return {}
    served, protected = _served(folder, uses, phases, movements, links)
    phases_of = read_phases(phases, plans)
    plan_ids = plans.text("timing_plan_id")
    cycles_s = np.nan_to_num(plans.numbers("cycle_length", np.nan, 0, 600)).tolist()
    controllers = plain_ids(plans, "controller_id")
    unnamed: dict[int, str] = {}
    for row, controller in enumerate(controllers):
        nodes = {links[m.before].head for phase in phases_of[row] for m in served[phase.id]}
        # Plans that name no controller are rivals only if they time the same junction.
        controllers[row] = controller or unnamed.setdefault(
            min(nodes, default=-1), f"of plan {plan_ids[row]}"
        )
    coordination = _coordination(folder, plans)
    signals: dict[int, Signal] = {}
    found: dict[str, list[str]] = defaultdict(list)
    for controller, row in plans_in_force(folder, plans, controllers, network).items():
        plan, listed = plan_ids[row], phases_of[row]
        windows, cycle_s, remark = _timing(listed, served, cycles_s[row])
        at_node = defaultdict(list)
        for green in _greens(windows, served, cycle_s, links, found):
            at_node[links[green.link].head].append(green)
        offsets = coordination[row]
        own = controller if controller in offsets or len(offsets) != 1 else next(iter(offsets))
        offset_s, lost = _offset(offsets.get(own), listed, windows)
        found["offset"] += [other for other in offsets if other != own]
        found["reference"] += [plan] * lost
        found["second"] += [plan] * any(node in signals for node in at_node)
        found[remark].append(plan)
        found["used" if at_node else "idle"].append(plan)
        turns = _turn_greens(windows, served, protected, cycle_s)
        by_turn |= {turn: own for turn, own in turns.items() if links[turn[0]].head not in signals}
        stages = _stages(listed, windows, cycle_s, bool(cycles_s[row]), offsets.get(own))
        for node, greens in at_node.items():
            timing = (node, cycle_s, tuple(greens), offset_s % cycle_s)
            signals.setdefault(node, Signal(*timing, stages=stages, controller=plan * bool(stages)))
    if signals:
        timed = counted(len(signals), "signal")
        text = f"Timing plans at {network.start}: {some(found['used'])}, for {timed}."
        folder.notes.append(Note("read", text))
    held = {green.link for signal in signals.values() for green in signal.greens}
    found["free"] = [k.id for i, k in enumerate(links) if k.head in signals and i not in held]
    for key, (kind, text) in _REMARKS.items():
        if not (folder.by_turn and key in ("uneven", "split")):
            folder.name(kind, text, found[key])
    return signals


def _served(
    folder: GmnsFolder,
    uses: Table,
    phases: Table,
    movements: Mapping[str, Movement | None],
    links: Sequence[Link],
) -> tuple[Served, Served]:
    """The movements to which each phase shows green, and those of them that it protects."""
    phase_ids = {key: key for key in phases.ids("timing_phase_id")}
    served, protected, on_red, yielding = defaultdict(list), defaultdict(list), [], []
    for phase_id, movement, protection in zip(
        uses.lookup("timing_phase_id", phase_ids, "a phase of signal_timing_phase.csv"),
        references(uses, "mvmt_id", movements, "a movement of movement.csv"),
        uses.choices("protection", ("protected", "permitted", "rtor"), "protected"),
        strict=True,
    ):
        if movement and protection == "rtor":
            on_red.append(links[movement.before].id)
        elif movement:
            served[phase_id].append(movement)
            if protection == "protected":
                protected[phase_id].append(movement)
            elif not folder.by_turn:
                yielding.append(links[movement.before].id)
    folder.name("dropped", "Turns on red (rtor) from links {}: they wait for green.", on_red)
    folder.name("assumed", "Permitted turns from links {} flow as if protected.", yielding)
    return served, protected


def _timing(
    phases: Sequence[Phase], served: Served, stated_s: float
) -> tuple[dict[str, Window], float, str]:
    """When each phase runs, the cycle, and the key of the remark on how they were found."""
    windows, cycle_s = lay_out(phases)
    remark = "ringless" if any(phase.ring < 0 for phase in phases) else ""
    if not (stated_s and cycle_s):
        return windows, cycle_s, remark
    if abs(cycle_s - stated_s) > _SLACK_S:
        standard, standard_s = lay_out(as_nema(phases))
        complete = all(phase.id in standard for phase in phases if served[phase.id])
        remark = "scaled"
        if complete and standard_s and abs(standard_s - stated_s) <= _SLACK_S:
            windows, cycle_s, remark = standard, standard_s, "reordered"
    stretch = stated_s / cycle_s
    return {k: Window(*(t * stretch for t in w)) for k, w in windows.items()}, stated_s, remark


def _stages(
    phases: Sequence[Phase],
    windows: Mapping[str, Window],
    cycle_s: float,
    keeps_cycle: bool,
    coordination: _Coordination | None,
) -> tuple[Stage, ...]:
    """In a stated cycle, the coordinated phase, or else the longest, takes the time left over."""
    shown = [phase for phase in phases if phase.id in windows and windows[phase.id].green_s]
    if not shown:
        return ()
    named = coordination.phase if coordination and coordination.phase >= 0 else None
    main = max(shown, key=lambda phase: (phase.number == named, windows[phase.id].green_s))
    timed = []
    for phase in shown:
        window = windows[phase.id]
        limits_s = (min(phase.min_s, window.green_s), window.green_s, phase.gap_s)
        timed.append(TimedPhase(*window, *limits_s, keeps_cycle and phase is main))
    return stages_of(timed, cycle_s)


def _greens(
    windows: Mapping[str, Window],
    served: Served,
    cycle_s: float,
    links: Sequence[Link],
    found: dict[str, list[str]],
) -> list[Green]:
    """An approach gets the green of its through movement.

    The stem of a T gets that of its least-served turn, since the others overlap the main road's
    phases. Where no movement goes through, an approach gets that of its longest-served turn.
    """
    serving = defaultdict(list)
    for phase_id, window in windows.items():
        for movement in served[phase_id] if window.green_s else ():
            serving[movement].append(window)
    spells = {movement: green_spells(own, cycle_s) for movement, own in serving.items()}
    total_s = {movement: sum(length_s for _, length_s in own) for movement, own in spells.items()}
    approaches = defaultdict(list)
    for movement in sorted(spells, key=lambda movement: (movement.ahead, total_s[movement])):
        approaches[movement.before].append(movement)
    with_main_road = {links[movement.before].head for movement in spells if movement.ahead}
    greens = []
    for link, turns in approaches.items():
        turns = [m for m in turns if links[m.after].head != links[link].tail] or turns
        ahead = [movement for movement in turns if movement.ahead]
        pick = min if not ahead and links[link].head in with_main_road else max
        chosen = pick(ahead or turns, key=total_s.__getitem__)
        start_s, _ = max(spells[chosen], key=lambda spell: spell[1])
        greens.append(Green(link, start_s, min(total_s[chosen], cycle_s)))
        found["uneven"] += [links[link].id] * any(spells[m] != spells[chosen] for m in turns)
        found["split"] += [links[link].id] * (len(spells[chosen]) > 1)
    return greens


def _turn_greens(
    windows: Mapping[str, Window], served: Served, protected: Served, cycle_s: float
) -> TurnGreens:
    """A turn's unbroken greens, each cut where its protection starts or ends."""
    serving = defaultdict(list)
    shielding: dict[tuple[int, int], list[Window]] = defaultdict(list)
    for phase_id, window in windows.items():
        for movement in served[phase_id] if window.green_s else ():
            serving[movement[:2]].append(window)
            shielding[movement[:2]] += [window] * (movement in protected[phase_id])
    found = {}
    for turn, own in serving.items():
        safe = green_spells(shielding[turn], cycle_s) if shielding[turn] else []
        greens = []
        for start_s, length_s in green_spells(own, cycle_s):
            ends = {round((at - start_s) % cycle_s, 6) for a, n in safe for at in (a, a + n)}
            for a, b in pairwise(
                sorted({0.0, length_s} | {t for t in ends if t < length_s - 1e-5})
            ):
                middle_s = start_s + (a + b) / 2
                shielded = any((middle_s - at) % cycle_s < n for at, n in safe)
                greens.append(((start_s + a) % cycle_s, b - a, shielded))
        found[turn] = tuple(greens)
    return found


def _coordination(folder: GmnsFolder, plans: Table) -> dict[int, dict[str, _Coordination]]:
    """For each plan's row, the offsets by controller."""
    found: dict[int, dict[str, _Coordination]] = defaultdict(dict)
    if table := folder.optional("signal_coordination", "timing_plan_id"):
        for row, controller, offset_s, phase, moment in zip(
            table.lookup("timing_plan_id", plans.ids("timing_plan_id"), "a known timing plan"),
            plain_ids(table, "controller_id"),
            np.nan_to_num(table.numbers("offset", np.nan, -86_400, 86_400)).tolist(),
            table.integers("coord_phase", -1, low=0).tolist(),
            table.choices("coord_ref_to", _MOMENTS, _MOMENTS[0]),
            strict=True,
        ):
            found[row][controller] = _Coordination(offset_s, phase, moment)
    return found


def _offset(
    given: _Coordination | None, phases: Sequence[Phase], windows: Mapping[str, Window]
) -> tuple[float, bool]:
    """When the cycle starts, and whether the phase that the offset refers to is missing."""
    if given is None or given.phase < 0:
        return given.offset_s if given else 0.0, False
    named = (windows[p.id] for p in phases if p.number == given.phase and p.id in windows)
    if (window := next(named, None)) is None:
        return given.offset_s, True
    return given.offset_s - sum(window[: _MOMENTS.index(given.moment) + 1]), False
