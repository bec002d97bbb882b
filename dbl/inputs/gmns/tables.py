"""The tables of a GMNS folder, its units, and who may use a link or lane."""

import re
from collections.abc import Collection, Iterable, Mapping
from itertools import compress
from pathlib import Path
from typing import TypeVar

from dbl.errors import require
from dbl.inputs.geometry.units import Stated, unit_named
from dbl.inputs.models.files import find_files
from dbl.inputs.tables.columns import plain_id
from dbl.inputs.tables.table import TABLE_SUFFIXES, Table, read_table
from dbl.inputs.tables.text import parse_number
from dbl.inputs.tables.usage import some
from dbl.scenario import Note

T = TypeVar("T")

# The optional columns that are read, and after the bar those that cannot bear on the result.
_COLUMNS = {
    "config": "long_length speed crs | dataset_name short_length geometry_field_format currency "
    "version_number id_type",
    "node": "node_type ctrl_type zone_id | name z_coord parent_node_id wkt_coord geometry",
    "link": "name directed geometry_id geometry length facility_type capacity free_speed lanes "
    "allowed_uses toll | parent_link_id bike_facility ped_facility jurisdiction row_width",
    "lane": "lane_num allowed_uses | lane_id r_barrier l_barrier width",
    "segment": "start_lr end_lr l_lanes_added r_lanes_added | ref_node_id grade bike_facility "
    "ped_facility jurisdiction row_width",
    "segment_lane": "lane_num allowed_uses | segment_lane_id parent_lane_id r_barrier l_barrier "
    "width",
    "movement": "type penalty capacity ctrl_type allowed_uses | name mvmt_code geometry",
    "signal_timing_plan": "controller_id time_day timeday_id cycle_length |",
    "signal_timing_phase": "signal_phase_num min_green max_green extension clearance walk_time "
    "ped_clearance ring barrier position |",
    "signal_phase_mvmt": "mvmt_id protection | signal_phase_mvmt_id link_id",
    "signal_coordination": "controller_id coord_phase coord_ref_to offset | coordination_id "
    "coord_contr_id",
}
_REMARKS = ("notes", "description", "opt_comment")
# Other headings, from earlier versions of the specification and from osm2gmns and DTALite.
_ALIASES = {
    "ctrl_type": ("control_type",),
    "facility_type": ("link_type_name",),
    "lanes": ("number_of_lanes",),
    "allowed_uses": ("allowed_use",),
    "timeday_id": ("time_day_id",),
}
_CARPOOLS = frozenset({"hov", "hov2", "hov2+", "hov3", "hov3+"})
_ANY_CAR = frozenset({"all", "auto", "car", "sov", "drive", "motor_vehicle", "a", "p"})
_BUSES = frozenset({"bus", "transit"})


class GmnsFolder:
    """Reads tables by name, and keeps the notes of the import.

    With `by_turn`, the simulation can use what they say of single turns.
    """

    def __init__(self, path: Path, by_turn: bool = False) -> None:
        self.path, self.by_turn = path, by_turn
        self.notes: list[Note] = []
        groups = self.optional("use_group", "use_group", "uses")
        rows = zip(groups.text("use_group"), groups.text("uses"), strict=True) if groups else ()
        self._groups = {group.lower(): _words(uses) for group, uses in rows}
        self._config = self.optional("config")

    def file(self, name: str) -> Path | None:
        found = find_files(self.path, *(name + suffix for suffix in TABLE_SUFFIXES))
        both = " and ".join(file.name for file in found)
        require(len(found) < 2, f"network.path: {self.path} has {both}: keep one of them")
        return found[0] if found else None

    def optional(self, name: str, *required: str) -> Table | None:
        """A table, or None if it is absent or has no rows."""
        file = self.file(name)
        if file is None:
            return None
        if not file.stat().st_size:
            self.notes.append(Note("dropped", f"{file.name}, which is empty."))
            return None
        read, _, harmless = _COLUMNS.get(name, "").partition("|")
        aliases = {key: _ALIASES.get(key, ()) for key in read.split()}
        table = read_table(file, required, aliases=aliases, blanks=("NaN",))
        table.ignore(*harmless.split(), *_REMARKS)
        self.notes += table.notes
        return table if len(table) else None

    def required(self, name: str, *required: str) -> Table:
        table = self.optional(name, *required)
        require(table, f"network.path: {self.path} has no {name}.csv, or it has no rows")
        assert table is not None
        return table

    def setting(self, key: str) -> str:
        return stated(self._config, key)[0] if self._config else ""

    def name(self, kind: str, text: str, ids: Iterable[str]) -> None:
        """Make a note if there are any `ids`. Some of them take the place of {} in `text`."""
        if shown := some(ids):
            self.notes.append(Note(kind, text.format(shown)))

    def name_values(self, table: Table, key: str, id_key: str, text: str) -> None:
        """Name as dropped the rows that have a value other than 0 in a column that has no use."""
        filled = [bool(value) and parse_number(value) != 0 for value in stated(table, key)]
        self.name("dropped", text, compress(table.text(id_key), filled))

    def unit(
        self, column: str, units: Collection[str], key: str, given: str | None
    ) -> Stated | None:
        """The user's unit, or else the one in config.csv."""
        word = self.setting(column)
        if given or not word:
            return Stated(given, key) if given else None
        unit = unit_named(word) or ""
        where = f"{self.path / 'config.csv'}: {column}"
        require(unit in units, f"{where} {word[:40]!r} is not a known unit: set {key}")
        return Stated(unit, "config.csv")

    def access(self, table: Table) -> list[str]:
        """For each row, the widest of its `allowed_uses`: car, bus, other, or blank if unstated."""
        kinds = ((_ANY_CAR | _CARPOOLS, "car"), (_BUSES, "bus"))
        return [
            next((kind for names, kind in kinds if uses & names), "other" if uses else "")
            for uses in self._uses(table)
        ]

    def carpools(self, table: Table) -> list[bool]:
        """The rows that are open to a car only if it carries passengers."""
        return [bool(uses & _CARPOOLS and not uses & _ANY_CAR) for uses in self._uses(table)]

    def _uses(self, table: Table) -> list[set[str]]:
        texts = stated(table, "allowed_uses", ("none", "None", "NONE"))
        found = {text: _words(text) for text in set(texts)}
        for uses in found.values():
            while more := {use for group in uses for use in self._groups.get(group, ())} - uses:
                uses |= more
        return [found[text] for text in texts]


def stated(table: Table, key: str, known: Collection[str] = ()) -> list[str]:
    """An optional column, blank where it has NA, null or the like, unless that text is `known`."""
    cells = zip(table.text(key), table.blank(key).tolist(), strict=True)
    return ["" if blank and text not in known else text for text, blank in cells]


def plain_ids(table: Table, key: str) -> list[str]:
    """Ids by which two tables are joined, where one of them may have 7.0 for 7."""
    return list(map(plain_id, stated(table, key)))


def references(table: Table, key: str, known: Mapping[str, T], what: str) -> list[T | None]:
    """`Table.lookup` for a column that may be left blank."""
    blanks = dict.fromkeys(compress(table.text(key), table.blank(key)))
    return table.lookup(key, {**blanks, **known}, what)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[\w+]+", text.lower()))
