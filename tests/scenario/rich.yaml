# Nearly every key that shapes the plant and the Kalman filter, on a grid small enough to run a hundred times.
format: 1
grid: {size: {depth: 60 cm, x: 90 cm}, cells: {depth: 6, x: 3}}
soil:
  lateral_velocity: 1 cm/day
  diffusivity: 1 cm^2/day
  dispersivity: 8 cm
  transverse_dispersivity: 20 cm
  water_content: 0.3
  layers:
    - {bottom: 20 cm, water_content: 0.25, uptake_rate: 0.02 1/day, dispersivity: 1 mm}
crop:
  demand: [{time: 0.5 day, value: 1 kg N/ha/day}, {time: 2 day, value: 2 kg N/ha/day}]
  root_depth: 35 cm
  half_saturation: 2 mg N/L
reaction:
  max_rate: 0.1 1/day
  half_saturation: {nitrate: 1 mmol/L, carbon: 10 mg C/L}
  nitrite: true
initial: {nitrate: 10 mg N/L, carbon: 20 mg C/L, microbes: 1 mmol/L, nitrite: 1 mg N/L}
surface:
  nitrate: [1 mg N/L, 9 mg N/L, 0 mg N/L]
  carbon: 5 mg C/L
  water_flux: [{time: 0 day, value: 9 mm/day}, {time: 1.5 day, value: -1 mm/day}, {time: 9 day, value: 3 mm/day}]
  doses: [{time: 1 day, amount: 30 kg N/ha}, {time: 7 day, amount: 10 kg N/ha}]
sensors:
  - {name: a, depth: 12 cm, x: 20 cm, time_constant: 1 h, second_time_constant: 10 min, noise: 3 %}
  - {name: b, depth: 2 cm, x: 50 cm, sample_period: 2 day, noise: 0.5 mg N/L, drift: 0.1 mg N/L/day}
estimator:
  kind: kalman
  model: reduced
  initial: {nitrate: 15 mg N/L}
  soil: {uptake_rate: 0.01 1/day}
  surface: {nitrate: 2 mg N/L}
  noise: {reading: 1 mg N/L, velocity: 20 %, length: 30 cm}
  response_time: 1 day
disturbance: {decay_rate: 0.1 1/day}
run: {duration: 4 day, time_step: 1 day, output_period: 2 day, seed: 3}
