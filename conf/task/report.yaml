# Write the HTML report of a finished run, or of the plan given by plan=. See docs/your-city.md.
# report.against= adds a second plan to compare.
_target_: dbl.app.tasks.report.Report
name: report
run: null   # a finished run's folder, which brings its network, demand and plan
