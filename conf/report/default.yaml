# The HTML report. See docs/your-city.md.
_target_: dbl.output.report.options.ReportOptions
enabled: true  # write one at the end of a single optimisation, and of task=pareto
against: null  # a second plan to compare, in any form that `plan` takes
max_evaluations: null  # for pairs of lanes and lanes left out; null: a tenth of the search's, or 400 in task=report
basemap: null  # tile address with {z}, {x} and {y}, in two pairs of quotes on the command line; the page fetches tiles from it
basemap_credit: ""  # the credit that the tiles' provider asks for
