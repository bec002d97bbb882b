_target_: annealing.Annealing
name: annealing
generations: 100
temperature_hours: 2.0
