"""Seeded SUMO models that state their traffic and signals in every way that SUMO takes."""

import random
import subprocess
from itertools import pairwise
from xml.etree import ElementTree as ET

SIZE, SIGNAL = 4, "B1"
# Traffic departs for this long, and SUMO has time to finish it.
SPAN_S = 1200


def run(program, folder, *arguments):
    import sumo

    command = [f"{sumo.SUMO_HOME}/bin/{program}", "-X", "never", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr


def write_net(folder):
    """A grid on the globe, with uneven blocks and speeds so that no two paths take as long."""
    rng = random.Random(0)
    names = {(i, j): f"{'ABCD'[i]}{j}" for i in range(SIZE) for j in range(SIZE)}
    nodes = "".join(
        tag(
            "node",
            id=name,
            x=13 + 0.003 * (i + rng.uniform(-0.2, 0.2)),
            y=52 + 0.002 * (j + rng.uniform(-0.2, 0.2)),
            type="traffic_light" if name == SIGNAL else "priority",
        )
        for (i, j), name in names.items()
    )
    edges = "".join(
        tag("edge", id=a + b, from_=a, to=b, numLanes=2, speed=round(rng.uniform(9, 16), 2))
        for (i, j), a in names.items()
        for (k, m), b in names.items()
        if abs(i - k) + abs(j - m) == 1
    )
    (folder / "n.xml").write_text(tag("nodes", nodes))
    (folder / "e.xml").write_text(tag("edges", edges))
    run("netconvert", folder, "-n", "n.xml", "-e", "e.xml", "--proj.utm", "-o", "grid.net.xml")
    return folder / "grid.net.xml"


def tag(name, inside="", /, **keys):
    words = "".join(f' {key.rstrip("_")}="{value}"' for key, value in keys.items())
    return f"<{name}{words}>{inside}</{name}>"


class Model:
    """Each vehicle, flow or person has the id `v` and a number."""

    def __init__(self, seed, net):
        self.rng = rng = random.Random(seed)
        self.net, root = net, ET.parse(net).getroot()
        self.shapes = {e.get("id"): e[0].get("shape") for e in root.iterfind("edge[@from]")}
        self.location = root.find("location").attrib
        self.lights = len(root.find("tlLogic/phase").get("state"))
        self.begin_s = rng.choice([0, 600, 50_000])
        self.options = {"begin": self.begin_s, "junction-taz": "true", "default.speeddev": 0}
        for key, value in (("scale", 2), ("tls.all-off", "true"), ("step-length", 0.5)):
            if rng.random() < 0.15:
                self.options[key] = value
        self.additional = [
            tag("vType", id="car"),
            tag("vType", id="twice", refId="car", scale=2),
            tag("vType", id="never", vClass="truck", scale=0),
            tag("vType", id="bus", vClass=rng.choice(["bus", "public_transport"])),
            tag("vTypeDistribution", tag("vType", id="van", length=6), id="mix", vTypes="car"),
            *self.signal(),
        ]
        times_s = sorted(rng.randrange(self.begin_s, self.begin_s + 800) for _ in range(14))
        if rng.random() < 0.3:
            times_s.append(times_s.pop(rng.randrange(10)))
        self.traffic = [self.traveller(f"v{k}", at_s) for k, at_s in enumerate(times_s)]

    def write(self, folder):
        (folder / "a.xml").write_text(tag("additional", "\n".join(self.additional)))
        (folder / "r.xml").write_text(tag("routes", "\n".join(self.traffic)))
        options = {"n": self.net, "r": "r.xml", "a": "a.xml", **self.options}
        text = "".join(tag(key, value=value) for key, value in options.items())
        (folder / "m.sumocfg").write_text(tag("configuration", text))
        return folder / "m.sumocfg"

    def define(self, name, inside="", **keys):
        self.additional.append(tag(name, inside, id=f"x{len(self.additional)}", **keys))
        return f"x{len(self.additional) - 1}"

    def signal(self):
        rng, names = self.rng, ["0"]
        for name in rng.sample(["early", "late"], rng.randrange(3)):
            half = self.lights // 2
            states = [a * half + b * half for a, b in ("gr", "yr", "rg", "ry", "rr")]
            skip = [{}, {}, {}, rng.choice([{}, {"next": 0}]), {}]
            phases = "".join(
                tag("phase", duration=rng.randrange(3, 30), state=state, **keys)
                for state, keys in zip(states, skip, strict=True)
            )
            offset = rng.choice([0, 7, -20, "begin"])
            yield tag("tlLogic", phases, id=SIGNAL, type="static", programID=name, offset=offset)
            names.append(name)
        if rng.random() < 0.3:
            yield tag("tlLogic", id=SIGNAL, programID="0", offset=13)
        if rng.random() < 0.6:
            zero_s = rng.choice([0, self.begin_s])
            times_s = sorted(rng.sample(range(1, 900), 2))
            switches = "".join(
                tag("wautSwitch", time=self.begin_s - zero_s + s, to=rng.choice([*names, "off"]))
                for s in times_s
            )
            # SUMO stops switching if a period's end falls between the switches.
            keys = rng.choice([{}, {"period": 1000}]) if self.begin_s % 1000 == 0 else {}
            yield tag("WAUT", switches, id="w", refTime=zero_s, startProg=rng.choice(names), **keys)
            yield tag("wautJunction", wautID="w", junctionID=SIGNAL)

    def walk(self, count):
        """Edges that follow on from each other, and meet no junction twice."""
        nodes = [self.rng.choice(list(self.shapes))[:2]]
        while len(nodes) <= count:
            onward = [e[2:] for e in self.shapes if e[:2] == nodes[-1] and e[2:] not in nodes]
            nodes = [*nodes, self.rng.choice(onward)] if onward else nodes[:1]
        return [a + b for a, b in pairwise(nodes)]

    def stop(self, edge, **keys):
        rng, end_m = self.rng, self.rng.randrange(40, 90)
        form = rng.choice(["lane", "edge", "busStop", "trainStop", "parkingArea", "containerStop"])
        if form == "lane":
            keys |= {"lane": f"{edge}_0", "endPos": -end_m, "parking": rng.choice(["true", "0"])}
        elif form == "edge":
            keys |= {"edge": edge, "endPos": end_m}
        else:
            room = {"roadsideCapacity": 4} if form == "parkingArea" else {}
            keys[form] = self.define(form, lane=f"{edge}_0", startPos=0, endPos=end_m, **room)
        return tag("stop", duration=rng.choice([5, 12, "0:00:08"]), **keys)

    def place(self, side, edge):
        import pyproj

        form = self.rng.choice(["", "", "Taz", "Junction", "XY", "LonLat"])
        if form == "Taz" and side != "via":
            other = "tazSource" if side == "from" else "tazSink"
            more = tag(other, id=self.walk(1)[0], weight=3)
            return {f"{side}Taz": self.define("taz", more, edges=edge)}
        if form == "Junction" and side != "via":
            return {side + self.rng.choice(["Junction", "Taz"]): edge[2 * (side == "to") :][:2]}
        if form not in ("XY", "LonLat"):
            return {side: edge}
        (x, y), (u, v) = (map(float, point.split(",")) for point in self.shapes[edge].split())
        point = (x + u) / 2, (y + v) / 2
        if form == "LonLat":
            dx, dy = map(float, self.location["netOffset"].split(","))
            projection = pyproj.Proj(self.location["projParameter"])
            point = projection(point[0] - dx, point[1] - dy, inverse=True)
        return {side + form: f"{point[0]},{point[1]}"}

    def way(self):
        """Attributes and children that give a route or a trip, and whether it is a trip."""
        rng, edges = self.rng, self.walk(5)
        form = rng.choice(["inside", "named", "mixed", "part", "ring", "jump", *["trip"] * 4])
        stops = [self.stop(edge) for edge in edges[1:4] if rng.random() < 0.4]
        if form == "inside":
            return {}, tag("route", edges=" ".join(edges)) + "".join(stops), False
        if form == "named":
            route = self.define("route", "".join(stops[1:]), edges=" ".join(edges))
            return {"route": route}, "".join(stops[:1]).replace(">", ' index="0">', 1), False
        if form == "mixed":
            other = tag("route", id=f"o{len(self.additional)}", edges=edges[0], probability=0)
            inside = other + tag("route", refId=self.define("route", edges=" ".join(edges)))
            return {"route": self.define("routeDistribution", inside)}, "", False
        if form == "part":
            route = self.define("route", edges=" ".join(edges))
            return {"route": route, "departEdge": 1, "arrivalEdge": rng.choice([1, 3])}, "", False
        if form == "ring":
            ring = "C2D2 D2D3 D3C3 C3C2"
            route = self.define("route", self.stop("D2D3"), edges=ring, repeat=rng.randrange(3))
            return {"route": route}, self.stop("C3C2") * rng.randrange(2), False
        if form == "jump":
            route = tag("route", edges=" ".join(edges[:2] + edges[3:]))
            return {}, route + self.stop(edges[1], jump=30) + self.stop(edges[4]), False
        keys = self.place("from", edges[0]) | self.place("to", edges[-1])
        extra = rng.choice(["", "", "via", "stops", "waypoint", "only stops", "round"])
        if extra == "via":
            return keys | self.place("via", self.walk(1)[0]), "", True
        if extra == "only stops":
            return {}, self.stop(edges[0]) + self.stop(edges[-1]), True
        if extra == "round":
            return {"from": edges[0], "to": edges[0], "departPos": 60, "arrivalPos": 20}, "", True
        waypoint = tag("stop", edge=self.walk(1)[0], speed=5)
        return keys, {"stops": "".join(stops), "waypoint": waypoint}.get(extra, ""), True

    def times(self, at_s):
        """The attributes of a flow that starts then."""
        end_s = at_s + self.rng.randrange(100, 300)
        return {"begin": at_s} | self.rng.choice(
            [
                {"end": end_s, "number": 3},
                {"end": end_s, "period": 70},
                {"end": f"0:00:{end_s}", "perHour": 45},
                {"number": 3, "period": "0:01:10"},
                {"number": 2, "period": 0},
            ]
        )

    def traveller(self, name, at_s):
        rng = self.rng
        single = rng.random() < 0.5
        times = {"depart": at_s} if single else self.times(at_s)
        if rng.random() < 0.2:
            edges = self.walk(5)
            if single and rng.random() < 0.5:
                route = tag("route", edges=" ".join(edges))
                ride = tag("ride", from_=edges[0], to=edges[-1], lines=name)
                car = tag("vehicle", route, id=name, depart="triggered")
                return car + tag("person", ride, id=f"p{name}", **times)
            means = rng.choice([{"modes": "car"}, {"vTypes": "car"}])
            trip = tag("personTrip", from_=edges[0], to=edges[-1], **means)
            return tag("person" if single else "personFlow", trip, id=name, **times)
        keys, inside, is_trip = self.way()
        keys |= rng.choice([{}, *({"type": t} for t in ("twice", "never", "mix", "bus", "bus"))])
        if keys.get("type") == "bus" and rng.random() < 0.5:
            keys["line"] = name
        kind = ("trip" if is_trip else "vehicle") if single else "flow"
        return tag(kind, inside, id=name, **times, **keys)
