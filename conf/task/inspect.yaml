# Show what was read, assumed and dropped, and write the editable table of candidates.
_target_: dbl.app.tasks.inspect.Inspect
name: inspect
simulate: true    # run the city as it is, and set bus times beside the timetable
figures: true     # draw the import and the bus times
lines_shown: 12   # bus lines printed, those farthest from their timetable first
