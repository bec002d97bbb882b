"""Name whatever changes a model's traffic in SUMO and is not simulated here.

An element or attribute is named unless it is listed as read or as harmless, so one that a later
SUMO adds is named too.
"""

import re
from collections import Counter, defaultdict
from xml.etree.ElementTree import Element

from dbl.inputs.sumo.config import Config
from dbl.inputs.sumo.net import Net
from dbl.scenario import Note

_TIMES = "depart begin end period vehsPerHour personsPerHour perHour probability number"
_ENDS = " ".join(
    f"{side}{form}" for side in ("from", "to", "via") for form in ("", "Taz", "XY", "LonLat")
)
_SITES = "busStop trainStop containerStop chargingStation parkingArea"
_TRIP = f"{_ENDS} fromJunction toJunction viaJunctions"
_VEHICLE = f"{_TIMES} {_TRIP} type route line departEdge arrivalEdge"
_DRIVER = "accel decel sigma sigmaStep tau"
# The attributes that are read, by element.
_READ = {
    **dict.fromkeys(("vehicle", "trip", "flow"), _VEHICLE),
    **dict.fromkeys(_SITES.split(), "lane startPos endPos onRoad"),
    **dict.fromkeys(("tazSource", "tazSink"), "weight"),
    "vType": f"{_DRIVER} refId vClass length minGap maxSpeed desiredMaxSpeed speedFactor speedDev "
    "probability scale actionStepLength carFollowModel",
    "carFollowing-Krauss": _DRIVER,
    "vTypeDistribution": "vTypes probabilities",
    "route": "edges refId probability repeat cycleTime",
    "routeDistribution": "routes probabilities",
    "stop": f"{_SITES} lane edge startPos endPos duration parking index jump",
    "interval": "begin end",
    "taz": "edges",
    "tlLogic": "type programID offset",
    "phase": "duration state next minDur maxDur vehext yellow red",
    "WAUT": "refTime startProg period",
    "wautSwitch": "time to",
    "wautJunction": "wautID junctionID",
}
# Looks, labels, records of an earlier run, and what concerns only riders, loads or emissions.
_HARMLESS_ATTRIBUTES = (
    "id name color guiShape width height imgFile osgFile angle shape center fill friendlyPos "
    "lines emissionClass mass personCapacity containerCapacity personNumber containerNumber "
    "actType tripId cost savings last exitTimes routeLength arrival started ended deterministic"
)
_HARMLESS_ELEMENTS = re.compile(
    r"param|metadata|location|poly|poi|access|space|timedEvent|(edge|lane)Data|.*Probe"
    r"|.*Detector|.*nductionLoop|overheadWire.*|tractionSubstation"
)
_DEVICES = "rerouting|glosa|taxi|bluelight|toc|driverstate|stationfinder|fcd-replay"
_PARAMETERS = re.compile(rf"has\.({_DEVICES})\.device|device\.({_DEVICES})\..*|\w+Model\..*")
_OPTIONS = re.compile(
    rf"(person-)?device\.({_DEVICES})\.(?!output|threads|with-taz).*|meso.*|load-state.*"
    r"|weight-.*|weights\.(?!minor-|turnaround-).*|step-method.*|lateral-resolution|lanechange.*"
    r"|no-internal-links|ignore(?!-route-errors).*|.*collision.*|max-.*|time-to-.*|.*-insert"
    r"|insertion-checks|random-depart-offset|extrapolate-departpos|tls\.(?!all-off|.*show).*"
    r"|default\.(?!speeddev|action-step).*|parking.*|use-stop-.*|mapmatch\.taz|replay-rerouting"
)
# What a net may hold: an element, one of its attributes, and the value if only one counts.
_IN_NET = {
    "speed limit by vehicle class": ("restriction", "speed", None),
    "ban on changing lanes to the left": ("lane", "changeLeft", None),
    "ban on changing lanes to the right": ("lane", "changeRight", None),
    "overtaking in the opposite lane": ("neigh", "lane", None),
    "lane friction": ("lane", "friction", None),
    "stop line set back": ("stopOffset", "value", None),
    "edge shared by both directions": ("edge", "bidi", None),
    "pedestrian crossing": ("edge", "function", "crossing"),
    "level crossing": ("junction", "type", "rail_crossing"),
    "all-way stop": ("junction", "type", "allway_stop"),
    "stop sign": ("junction", "type", "priority_stop"),
    "connection keepClear": ("connection", "keepClear", None),
}
# These can change the result by much, so the verdict carries them as a caveat.
_SERIOUS = re.compile(
    r"rerouter|variableSpeedSign|calibrator|vaporizer|taxi ride|stop in a lane.*"
    r"|vehicle that.*|car-following.*|carFollowing.*|.*rerouting\.(probability|device)"
    r"|option (mesosim|load-state|max-num-vehicles|max-depart-delay|random-depart-offset"
    r"|weight-files)|phase (early|final)Target|phase (earliest|latest)End"
)


class Unused:
    """A count of each such thing, by its name."""

    def __init__(self, net: Net, config: Config) -> None:
        self.counts: dict[str, float] = defaultdict(float)
        for name, (tag, key, wanted) in _IN_NET.items():
            values = [each.get(key) for each in net.root.iter(tag)]
            self.counts[name] = values.count(wanted) if wanted else len(values) - values.count(None)
        self._options = [
            f"option {name}"
            for name in config.options
            if _OPTIONS.fullmatch(name) and config.options[name].lower() not in ("false", "-1", "")
        ]
        self._forms: Counter[tuple[str, ...]] = Counter()

    def look_at(self, element: Element) -> None:
        """Note the attributes of an element and of all within it."""
        if element.tag in _READ:
            self._forms[element.tag, *element.attrib] += 1
            for child in element:
                self.look_at(child)
        elif element.tag == "param" and _PARAMETERS.fullmatch(key := element.get("key", "")):
            self.counts[f"param {key}"] += element.get("value") != "false"
        elif not _HARMLESS_ELEMENTS.fullmatch(element.tag):
            self.counts[element.tag] += 1

    def notes(self) -> list[Note]:
        counts = defaultdict(float, self.counts)
        for (tag, *keys), count in self._forms.items():
            for key in set(keys).difference(_READ[tag].split(), _HARMLESS_ATTRIBUTES.split()):
                counts[f"{tag} {key}"] += count
        labels = {name: f"{name[:60]} ({count:,.0f})" for name, count in counts.items() if count}
        labels |= {name: name[:60] for name in self._options}
        serious = [labels[name] for name in sorted(labels) if _SERIOUS.fullmatch(name)]
        slight = [labels[name] for name in sorted(labels) if not _SERIOUS.fullmatch(name)]
        texts = (
            ("caveat", "Parts of the model that can change its traffic much", serious),
            ("dropped", "Details of the model", slight),
        )
        return [
            Note(kind, f"{what} are not simulated: {', '.join(names)}.")
            for kind, what, names in texts
            if names
        ]
