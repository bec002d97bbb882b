"""The answer as a councillor reads it: whether a plan saves time, and whether it covers its cost.

The terminal, the report and the street brief all take these sentences from here.
"""

from dataclasses import dataclass
from typing import NamedTuple

from dbl.evaluation.effects.travellers import bus_hours, car_hours
from dbl.evaluation.gain import LEAST_CHANCE
from dbl.evaluation.memory import percent_change
from dbl.evaluation.verdict.drivers import REROUTED
from dbl.evaluation.verdict.held_out import HeldOut
from dbl.output.case.words import Case, amount, break_even_cost, queue_warning, rough, unpriced
from dbl.output.records import Run
from dbl.output.report.wording import hours, loses
from dbl.output.verdict.words import percent
from dbl.output.works import listed
from dbl.scenario import Scenario

# Less time than this, in hours, is called no difference.
LEAST_HOURS = 0.05


class Finding(NamedTuple):
    """`verdict` follows a subject, as "saves time" does. `tone` is good, unsure or bad."""

    tone: str
    verdict: str
    detail: str


@dataclass(frozen=True, eq=False)
class Answer:
    """A plan's check, and its business case if it has one. `day_jams` says whether the modelled
    day gridlocks without the plan, and with it.
    """

    scenario: Scenario
    held_out: HeldOut
    case: Case | None = None
    day_jams: tuple[bool, bool] = (False, False)

    @property
    def jammed_today(self) -> bool:
        return self.day_jams[0] or self.held_out.today.gridlock > 0.5

    @property
    def jammed(self) -> bool:
        planned = self.day_jams[1] or self.held_out.day_gridlocks
        return self.jammed_today or planned or self.held_out.planned.gridlock > 0.5

    @property
    def saved_hours(self) -> float:
        """Under objective=net_benefit the check's gain holds money, so the case gives the time."""
        if self.scenario.year and self.case:
            return float(self.case["periods"][0]["window_hours_saved"]["mean"])
        return self.held_out.gain.mean

    @property
    def has_modes(self) -> bool:
        """Whether the means by mode are known, which they are not for forced lanes alone."""
        return self.held_out.planned is not self.held_out.today

    @property
    def bus_percent(self) -> float:
        today, planned = self.held_out.today, self.held_out.planned
        return percent_change(bus_hours(today, today), bus_hours(planned, today))

    @property
    def car_percent(self) -> float:
        today, planned = self.held_out.today, self.held_out.planned
        return percent_change(car_hours(today, today), car_hours(planned, today))

    @property
    def verdicts(self) -> str:
        """Both, to follow a subject, as in "saves time, but does not cover its cost"."""
        time, cost = self.time, self.cost
        if self.jammed or cost is None:
            return time.verdict
        saves = time.tone == "good"
        covers = cost.tone == "good" or (saves and self.repays_placeholder)
        return f"{time.verdict}, {'and' if saves == covers else 'but'} {cost.verdict}"

    @property
    def repays_placeholder(self) -> bool:
        """Whether the mean benefit would repay a building cost that is only a placeholder."""
        if self.case is None or not unpriced(self.case):
            return False
        return (break_even_cost(self.case) or 0) >= self.case["building_cost"]

    @property
    def time(self) -> Finding:
        held_out, mean, gain = self.held_out, self.saved_hours, self.held_out.gain
        if self.jammed_today:
            cause = "The traffic is too heavy for the roads as imported: check both."
            return Finding("unsure", "cannot be judged: the roads gridlock even without it", cause)
        if self.jammed:
            detail = "With it, the simulated queues block the junctions and do not clear."
            return Finding("bad", "brings the traffic to gridlock", detail)
        detail = f"Together, travellers {'save' if mean >= 0 else 'lose'} {hours(abs(mean))} hours"
        detail += f" {window(self.scenario)}."
        if self.scenario.year and self.case:
            sure = self.case["periods"][0]["window_hours_saved"]["low"] > 0
        else:
            detail += f" On four days in five, {_outcomes(gain.range, mean)}."
            sure = held_out.overall.verdict == "pays"
        if abs(mean) < LEAST_HOURS:
            return Finding("unsure", "makes almost no difference to travel time", "")
        if sure:
            return Finding("good", "saves time", detail)
        if mean > 0 or not (self.scenario.year or loses(gain)):
            return Finding("unsure", "is not shown to save time", detail)
        return Finding("bad", "loses time", detail)

    @property
    def cost(self) -> Finding | None:
        if (case := self.case) is None:
            return None
        unit, benefit, most = case["currency"], case["benefit"]["mean"], break_even_cost(case)
        if benefit < 1:
            parking = ", counting the parking lost" * bool(case.get("parking_spaces"))
            detail = "Even if it were free to build, it would do more harm than good"
            detail += f", by {amount(case, -benefit, unit)} a year{parking}."
            detail = detail if benefit < -1 else "It brings no benefit to set against its cost."
            return Finding("bad", "does not cover its cost", detail)
        if unpriced(case) and most:
            detail = (
                f"Its benefits, about {rough(benefit, unit)} a year, would repay a building cost "
                f"of {rough(most, unit)}. No local price was given, so the cost of "
                f"{rough(case['building_cost'], unit)} is only a placeholder."
            )
            tone = "good" if case["verdict"] == "pays" else "unsure"
            would = "would" if self.time.tone == "good" else "might"
            only = "" if self.repays_placeholder else "only "
            verdict = f"{would} cover its cost {only}if built for under {rough(most, unit)}"
            return Finding(tone, verdict, detail)
        yearly = case["annuity"] + case["upkeep"]
        detail = (
            f"Its benefits are {amount(case, benefit, unit)} a year, against "
            f"{amount(case, yearly, unit)} a year to pay it off and maintain it."
        )
        if most:
            detail += f" It would break even at a building cost of {rough(most, unit)}."
        if case["verdict"] == "pays":
            return Finding("good", "covers its cost", detail)
        if case["net_benefit"]["mean"] > 0:
            detail += " But that is an average, and on too many days the benefit falls short."
            return Finding("unsure", "is not shown to cover its cost", detail)
        return Finding("bad", "does not cover its cost", detail)

    @property
    def chances(self) -> list[str]:
        """How sure each verdict is, and what keeps a gain from being proven."""
        held_out, case = self.held_out, self.case
        said: list[str] = []
        if self.jammed_today:
            return said
        if not self.time.detail:
            return ["It changes too little to measure."]
        if not self.scenario.year:
            short = 0.5 <= held_out.gain.chance < LEAST_CHANCE and held_out.gain.mean > 0
            needed = f", short of the {LEAST_CHANCE:.0%} that would count as proof" * short
            said.append(f"The chance that it saves time is {chance(held_out.gain.chance)}{needed}.")
        if case and "chance" in case and not unpriced(case):
            said.append(f"The chance that it covers its cost is {chance(case['chance'])}.")
        judged = held_out.overall
        if judged.needs_rerouting:
            cars = judged.gains[REROUTED].diverted_cars_per_hour
            who = f"about {rough(cars)} cars an hour" if cars >= 10 else "drivers"
            said.append(f"The gain depends on {who} finding another way.")
        elif len(judged.required) > 1 and judged.verdict == "pays":
            does = "covers its cost" if self.scenario.year else "saves time"
            said.append(f"It {does} whether or not drivers change their routes.")
        elif held_out.gain.mean < 0 and held_out.gain.chance > 0.5:
            said.append("But the losses on the other days outweigh the gains.")
        elif judged.verdict == "unproven" and held_out.gain.chance >= LEAST_CHANCE:
            said.append("But it is small, or depends on whether drivers change their routes.")
        if case and (warning := queue_warning(case)):
            said.append(warning)
        if (rise := held_out.capped_rise_percent) is not None:
            said.append(f"Car journeys lengthen by {rise:.2g}%, which is past the limit set.")
        return said


def _outcomes(ends: tuple[float, float], like: float) -> str:
    low, high = (hours(abs(end), like=like) for end in ends)
    zero = hours(0, like=like)
    if ends[0] >= 0 or low == zero:
        return f"they save {low} to {high} hours"
    if ends[1] <= 0 or high == zero:
        return f"they lose {high} to {low} hours"
    return f"the result lies between a loss of {low} hours and a saving of {high}"


def answer_of(run: Run, scenario: Scenario) -> Answer | None:
    """For the run's plan or, if it recommends none, for its shortlist."""
    if run.verdict is None or not run.verdict.held_out.plan.any():
        return None
    held_out = run.verdict.held_out
    if held_out.forced and (held_out.plan != run.plan).any():
        # Only the forced lanes stay, and the means of the check are those of the larger plan.
        held_out = HeldOut(run.plan, held_out.forced, held_out.today, held_out.today)
    elif not (run.plan.any() or run.verdict.shortlisted):
        return None
    jams = bool(run.baseline and run.baseline.gridlock), bool(run.outcome.gridlock)
    return Answer(scenario, held_out, run.case, jams)


def no_plan(scenario: Scenario, run: Run | None) -> str:
    """The headline of a run whose plan is empty."""
    if not scenario.candidates:
        return "No street here can take a new bus lane."
    if run and (
        run.outcome.gridlock or (run.verdict and run.verdict.held_out.today.gridlock > 0.5)
    ):
        return "The simulated traffic gridlocks without any new lane, so no lane can be judged."
    if run is None or not (run.search or (run.task == "pareto" and run.config["plan"] == "none")):
        return "This plan adds no bus lane: the streets stay as they are."
    if run.shortlist is not None:
        return "No new bus lane is recommended yet."
    return "No new bus lane is recommended: none was found that is worth building."


def main_doubt(scenario: Scenario, lanes: list[int]) -> str:
    """What a reader should know first about the inputs behind a verdict on these lanes."""
    links = [link for lane in lanes for link in scenario.candidates[lane].links]
    counted = {link for count in scenario.evidence.counts for link in count.links}
    said = []
    if scenario.demand.synthetic and counted.isdisjoint(links):
        said.append("The traffic is a synthetic estimate: nobody has counted the cars here.")
    elif scenario.demand.synthetic:
        said.append("The traffic is a synthetic estimate, though it is fitted to counts.")
    if scenario.fit and scenario.fit.widening > 1:
        said.append("The model reproduces today's traffic poorly.")
    roads = [scenario.roads.links[link] for link in links]
    if guessed := list(dict.fromkeys(k.name for k in roads if k.lanes_assumed and k.name)):
        said.append(f"The number of lanes on {listed(guessed, 2)} was assumed.")
    return " ".join(said[:2]) or "These are simulated results, and only a trial can confirm them."


def window(scenario: Scenario) -> str:
    minutes = round(60 * scenario.settings.window_hours, 1)
    return "in the hour studied" if minutes == 60 else f"in the {minutes:g} minutes studied"


def chance(share: float) -> str:
    """No simulation is certain, so the ends of the scale are left open."""
    if share > 0.95:
        return "over 95%"
    return "under 5%" if share < 0.05 else percent(share)
