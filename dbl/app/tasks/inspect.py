"""task=inspect: what was read, assumed and dropped, and how the city runs as it is."""

import time
from dataclasses import dataclass

import numpy as np

from dbl.app.runs.context import Context
from dbl.app.runs.recording import new_record
from dbl.errors import require_range
from dbl.evaluation.effects.bus_times import bus_times
from dbl.files import write_text
from dbl.inputs.candidates.table import write_candidate_table
from dbl.inputs.roads.signal_table import write_signal_table
from dbl.output import import_view
from dbl.output.records import write_run


@dataclass(frozen=True)
class Inspect:
    simulate: bool = True
    figures: bool = True
    lines_shown: int = 12

    def __post_init__(self) -> None:
        require_range("task.lines_shown", self.lines_shown, 0)


def run(options: Inspect, context: Context) -> None:
    folder = context.folder
    began, began_cpu = time.perf_counter(), time.process_time()
    scenario = context.scenario
    text = import_view.import_text(scenario)
    context.say(text)
    write_text(folder / "import.txt", text + "\n")
    import_view.write_network_tables(scenario, folder)
    writers = {"candidates": write_candidate_table, "signals": write_signal_table}
    for name, write in writers.items():
        table = folder / f"{name}.csv"
        # Running the same command again must not undo edits made to a table where it lies.
        fresh = table.with_stem(f"{name}.new") if table.exists() else table
        write(scenario, fresh)
        if fresh != table and fresh.read_bytes() == table.read_bytes():
            fresh.unlink()
        elif fresh != table:
            context.say(f"\n{table.name} differs from this import and was kept; see {fresh.name}.")
    if options.figures:
        import_view.write_import_map(scenario, folder / "import.png")
    if options.simulate:
        trace = context.today
        times = bus_times(scenario, trace)
        baseline = import_view.baseline_text(trace.outcome, times, options.lines_shown)
        context.say(f"\n{baseline}")
        write_text(folder / "import.txt", f"{text}\n\n{baseline}\n")
        import_view.write_bus_times(scenario, times, folder, options.figures)
        write_run(
            new_record(
                context,
                np.zeros(len(scenario.candidates), bool),
                trace.outcome,
                baseline=trace.outcome,
                wall_seconds=time.perf_counter() - began,
                cpu_seconds=time.process_time() - began_cpu,
            )
        )
    context.say(f"\nResults: {context.shown_folder}")
