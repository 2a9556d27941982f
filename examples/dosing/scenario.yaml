# A simulated season of irrigated potatoes on loamy sand, fertilized through the irrigation.
#   nitro-drake simulate examples/dosing/scenario.yaml --out season
#   nitro-drake compare examples/dosing/scenario.yaml --seasons 20 --seed 1 --out comparison
format: 1
grid:
  size: {depth: 90 cm}          # What passes this depth has leached.
  cells: {depth: 12}
soil:
  water_content: 0.2
  dispersivity: 8 cm
  diffusivity: 0.5 cm^2/day
  layers:                       # Water that the roots take never drains, but it mixes their zone.
    - {bottom: 30 cm, diffusivity: 7 cm^2/day}
initial: {nitrate: 20 mg N/L}   # 36 kg N/ha in the profile, left from spring.
surface:
  nitrate: 3 mg N/L             # In the rain and the irrigation water.
crop:
  root_depth: 30 cm
  half_saturation: 5 mg N/L     # Uptake saturates, so fertilizer beyond the demand is wasted.
  demand:                       # 210 kg N/ha in all.
    - {time: 0 day, value: 0.5 kg N/ha/day}
    - {time: 14 day, value: 1.5 kg N/ha/day}
    - {time: 28 day, value: 3 kg N/ha/day}
    - {time: 70 day, value: 2 kg N/ha/day}
    - {time: 84 day, value: 1.5 kg N/ha/day}
    - {time: 98 day, value: 0.5 kg N/ha/day}
sensors:
  - {name: shallow, depth: 10 cm, sample_period: 1 day, noise: 5 %, dropout: 0.05}
  - {name: roots, depth: 25 cm, sample_period: 1 day, noise: 5 %, dropout: 0.05}
  - {name: below, depth: 50 cm, sample_period: 1 day, noise: 5 %, dropout: 0.05}
readings:
  unit: mg N/L
  time_unit: day
estimator:
  kind: kalman                  # It has a rain gauge, but knows only the mean soil and crop given above.
weather:
  rain: 5.5 mm/day              # With the routine irrigation. About 250 mm drain in a mean season.
  wet_days: 0.45
  evaporation: 3.5 mm/day
  forecast_skill: 0.8
  spread: {water_content: 15 %, dispersivity: 30 %, initial_nitrate: 50 %, demand: 10 %}
  sensor_faults: {failure: 10 %, drift: 0.02 mg N/L/day}
controller:
  kind: mpc                     # Or calendar, or top-up.
  days: [0 day, 14 day, 28 day, 42 day, 56 day, 70 day, 84 day, 98 day]
  max_dose: 80 kg N/ha
  max_total: 350 kg N/ha
  # The rest is from `python -m benchmarks._tuning`: each policy's least loss at 80 % of the demand taken up.
  doses: [3.3 kg N/ha, 35.9 kg N/ha, 51.5 kg N/ha, 48.1 kg N/ha,
          41.8 kg N/ha, 24.3 kg N/ha, 14.6 kg N/ha, 0 kg N/ha]
  target:
    - {time: 0 day, value: 13.9 kg N/ha}
    - {time: 14 day, value: 38.7 kg N/ha}
    - {time: 28 day, value: 65.9 kg N/ha}
    - {time: 42 day, value: 67.3 kg N/ha}
    - {time: 56 day, value: 64.7 kg N/ha}
    - {time: 70 day, value: 42.4 kg N/ha}
    - {time: 84 day, value: 23.1 kg N/ha}
    - {time: 98 day, value: 4.4 kg N/ha}
  horizon: 42 day
  uptake_value: 2.781
  expected_flux: 0.787 mm/day   # A third of the mean, which comes in a few storms.
run:
  duration: 112 day
  time_step: 1 day
  output_period: 1 day
  seed: 1
