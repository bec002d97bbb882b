# Set the options for one street side by side, and write a brief. See docs/street.md.
_target_: dbl.app.tasks.street.StreetStudy
name: street
street: null      # its name, perhaps with "between A and B"; or a GIS file with a line along it
area: auto        # auto picks one that holds the ways round; project keeps the project's own
margin_m: null    # how far the area reaches from the street; null goes by where the other main roads are
off_peak_hours: 8 # of a day, for which a full-time lane is appraised unless case.periods has some
