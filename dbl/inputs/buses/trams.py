"""What is said of the trams that share the road with cars."""

from collections.abc import Sequence

from dbl.inputs.tables.usage import some
from dbl.scenario import Line, Note, Roads


def tram_notes(lines: Sequence[Line], roads: Roads) -> list[Note]:
    trams = [line for line in lines if line.tram]
    shared = {link for line in trams for link in line.links if roads.links[link].track}
    km = sum(roads.links[link].length_m for link in shared) / 1000
    names = some(line.route or line.name or line.id for line in trams)
    text = (
        f"Trams share {km:,.1f} lane-km with cars, and count among the buses, "
        f"with their riders: {names}."
    )
    return [Note("read", text)] if trams else []
