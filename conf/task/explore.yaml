# Serve a local page on which to correct the city, try lanes and compare plans. See docs/your-city.md.
_target_: dbl.app.tasks.explore.Explore
name: explore
port: 0   # of http://127.0.0.1; 0 takes any that is free
