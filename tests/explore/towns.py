"""The example town as a project that is quick to import and to search."""

from dbl.app.tasks import init

QUICK = """
threads: 1
fit: none
ltm: {window_start_s: 900, horizon_s: 1800, drain_s: 900}
max_evaluations: 40
robust: {check_draws: 10, corridor_draws: 2}
report: {max_evaluations: 0}
"""
BRIDGE, RULED_OUT, WIDENED, VELLUM = "w101.1f", "w106.1f", "w117.2f", "w108.2f"
SCRIPT = "</script><img src=x onerror=harmed=1>{{7*7}}"


def quick_town(folder):
    init.main(["--example", str(folder)])
    project = folder / "city.yaml"
    text = project.read_text().replace("\ndemand:\n", "\ndemand:\n  trips_per_hour: 10000\n")
    project.write_text(text.replace("  observed:", "  # observed:") + QUICK)
    return project
