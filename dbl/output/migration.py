"""Bring the config of a stored run up to date."""

from typing import Any

# Classes that stored configs name in `_target_`, and where they are now.
MOVED_CLASSES = {
    "dbl.readers.model_options.GmnsNetwork": "dbl.pipeline.sources.GmnsNetwork",
    "dbl.readers.model_options.TntpNetwork": "dbl.pipeline.sources.TntpNetwork",
    "dbl.readers.gravity.GravityDemand": "dbl.pipeline.sources.GravityDemand",
    "dbl.readers.matrix_options.MatrixDemand": "dbl.pipeline.sources.MatrixDemand",
    "dbl.readers.osm_network.OsmNetwork": "dbl.pipeline.sources.OsmNetwork",
    "dbl.importing.sources.": "dbl.pipeline.sources.",
    "dbl.importing.fit.": "dbl.calibration.",
    "dbl.analysis.case.": "dbl.appraisal.",
    "dbl.analysis.pruning.": "dbl.evaluation.verdict.pruning.",
    "dbl.analysis.": "dbl.evaluation.",
    "dbl.tasks.": "dbl.app.tasks.",
    "dbl.runs.": "dbl.app.runs.",
}


def migrate_config(config: dict[str, Any]) -> dict[str, Any]:
    return _retargeted(config, MOVED_CLASSES)


def _retargeted(value: Any, moves: dict[str, str]) -> Any:
    if not isinstance(value, dict):
        return value
    group = {key: _retargeted(item, moves) for key, item in value.items()}
    target = str(group.get("_target_"))
    if old := next((old for old in moves if target.startswith(old)), None):
        group["_target_"] = moves[old] + target.removeprefix(old)
    return group
