"""Where a bus lane could go: stretches that buses use, and on which cars would keep a lane."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import shapely

from dbl.errors import require
from dbl.inputs.candidates.designs import other_designs
from dbl.inputs.candidates.stretches import cut, find_stretches, length_m
from dbl.inputs.candidates.table import NARROW_MAX_M, Edits, can_give_lane, narrow_stretches
from dbl.inputs.geometry.geo import WGS84, project_geometry, read_features
from dbl.inputs.roads.options import CandidateOptions
from dbl.inputs.streets import links_on
from dbl.inputs.tables.text import counted
from dbl.scenario import Candidate, Note, Roads, Transit
from dbl.scenario.candidates import FORMS


def find_candidates(
    roads: Roads, transit: Transit, options: CandidateOptions, junctions: bool = False
) -> tuple[Roads, tuple[Candidate, ...], list[Note]]:
    """Find the candidates and apply the user's table, whose lane counts also change the roads.

    Those that take a lane come first. The other designs need a model with `junctions`.
    """
    usual = CandidateOptions().designs
    require(
        junctions or options.designs in (("take",), usual, usual[:3]),
        "network.candidates.designs other than take need ltm.junctions=true",
    )
    flows = transit.buses_per_s(len(roads.links))
    busy = {
        index
        for index, (link, flow) in enumerate(zip(roads.links, flows, strict=True))
        if flow and round(flow * 3600, 6) >= options.min_buses_per_hour
        if link.road_class != "connector"
    }
    served = {index for index in busy if not roads.links[index].bus_lane}
    wide = {index for index in served if can_give_lane(roads.links[index])}
    candidates = find_stretches(roads, transit, wide, options.min_m, options.max_m)
    edits, notes = None, []
    if options.table is not None:
        # Stretches are found before lanes are corrected, so that the table's ids stay valid.
        edits = Edits(Path(options.table), roads, candidates + narrow_stretches(roads, transit))
        roads = edits.corrected_roads()
        candidates = _still_possible(roads, candidates)
        taken = {index for candidate in candidates for index in candidate.links}
        free = {index for index in served - taken if can_give_lane(roads.links[index])}
        candidates += edits.widened_stretches(roads, taken)
        free -= {index for candidate in candidates for index in candidate.links}
        candidates += find_stretches(roads, transit, free, options.min_m, options.max_m)
        if any(edits.moved):
            candidates = [piece for c in candidates for piece in edits.cut_at_rules(c)]
        candidates = edits.with_rules(candidates)
    ends = _links_along(roads, Path(options.cut_at)) if options.cut_at else set()
    candidates = [piece for each in candidates for piece in cut(roads, each, ends)]
    takes, designs = candidates, []
    if junctions:
        others = _other_stretches(roads, transit, takes, busy)
        others = [piece for each in others for piece in cut(roads, each, ends)]
        designs = other_designs(roads, transit, takes, others, options)
    candidates = takes if "take" in options.designs else []
    if edits:
        designs = edits.with_design_rules(takes, designs)
        for take in takes if "take" not in options.designs else ():
            cause = "network.candidates.designs leaves out take"
            require(take.rule != "forced", f"{options.table}: {take.id} is forced, but {cause}")
        notes = edits.notes + edits.edited_facts(transit)
    candidates = _of_some_use([*candidates, *designs], roads, transit)
    return roads, tuple(candidates), _summary(roads, transit, candidates, served, options) + notes


def _of_some_use(candidates: list[Candidate], roads: Roads, transit: Transit) -> list[Candidate]:
    """A lane at the kerb does nothing on a street of trams whose rails lie elsewhere."""
    runs = [(line.tram, link) for line in transit.lines for link in line.links]
    at_kerb = {link for tram, link in runs if not tram or roads.links[link].track == "kerb"}
    elsewhere = {link for _, link in runs} - at_kerb
    return [
        each
        for each in candidates
        if each.design not in ("take", "setback", "kerb")
        or each.rule == "forced"
        or not elsewhere.issuperset(each.links)
    ]


def _links_along(roads: Roads, path: Path) -> set[int]:
    table, shapes = read_features(path, native=roads.crs is None)
    lines = [part for part in shapely.get_parts(shapes) if part.geom_type == "LineString"]
    require(lines, f"network.candidates.cut_at: {path} has no line")
    line = project_geometry(shapely.MultiLineString(lines), WGS84, roads.crs)
    return links_on(roads, line, table.text("name")[0])


def _other_stretches(
    roads: Roads, transit: Transit, takes: list[Candidate], busy: set[int]
) -> list[Candidate]:
    """The bus streets that give no lane: with one for cars, too short, or with a bus lane."""
    narrow = (
        replace(stretch, links=tuple(index for index in stretch.links if index in busy))
        for stretch in narrow_stretches(roads, transit)
        if not busy.isdisjoint(stretch.links)
    )
    stretches = list(narrow)
    left = busy - {index for stretch in (*takes, *stretches) for index in stretch.links}
    laned = {index for index in left if roads.links[index].bus_lane}
    for links in (left - laned, laned):
        stretches += find_stretches(roads, transit, links, 0.0, NARROW_MAX_M)
    # A corrected lane count can leave a candidate with the id of a link that it has lost.
    used = {take.id for take in takes}
    return [replace(s, id=f"{s.id}+") if s.id in used else s for s in stretches]


def _still_possible(roads: Roads, candidates: list[Candidate]) -> list[Candidate]:
    remaining = ((c, [k for k in c.links if can_give_lane(roads.links[k])]) for c in candidates)
    return [replace(candidate, links=tuple(links)) for candidate, links in remaining if links]


def _summary(
    roads: Roads,
    transit: Transit,
    candidates: list[Candidate],
    served: set[int],
    options: CandidateOptions,
) -> list[Note]:
    if not transit.lines:
        return [Note("read", "There are no candidates, since no bus runs on the network.")]
    busy = f"at least {options.min_buses_per_hour:g} buses an hour"
    chosen = {index for candidate in candidates for index in candidate.links}
    narrow = {index for index in served if not can_give_lane(roads.links[index])}
    if candidates:
        km = length_m(roads, chosen) / 1000
        text = f"{counted(len(candidates), 'candidate')}, {km:,.1f} lane-km in all, with {busy}."
        if (counts := Counter(candidate.form for candidate in candidates)).keys() != {"take"}:
            listed = ", ".join(f"{FORMS[form]} {counts[form]:,}" for form in FORMS if counts[form])
            text += f" By design: {listed}."
    elif (most := 3600 * max(transit.buses_per_s(len(roads.links)))) < options.min_buses_per_hour:
        text = (
            f"There are no candidates: the busiest street has {most:.3g} buses an hour, and "
            f"network.candidates.min_buses_per_hour is {options.min_buses_per_hour:g}."
        )
    else:
        text = (
            f"There are no candidates: no stretch of {options.min_m:g} m has {busy}, two car "
            "lanes and no bus lane yet. See the keys under network.candidates."
        )
    notes = [Note("read", text)]
    short = served - narrow - chosen if "take" in options.designs else set()
    for links, why in (
        (
            narrow - chosen,
            "cars have one lane there (network.candidates.table corrects lane counts)",
        ),
        (short, f"the pieces are shorter than {options.min_m:g} m"),
    ):
        if links:
            km = length_m(roads, links) / 1000
            notes.append(Note("dropped", f"{km:,.1f} km of bus route is no candidate, as {why}."))
    guessed = sum(any(roads.links[k].lanes_assumed for k in c.links) for c in candidates)
    if guessed:
        text = f"Candidates that rest on an assumed lane count: {guessed:,} of {len(candidates):,}."
        notes.append(Note("caveat", text))
    return notes
