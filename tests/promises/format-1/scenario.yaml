# Stored with format 1, as were the gain and the simulated results beside it. None of these files may change.
format: 1
grid: {size: {depth: 60 cm, x: 40 cm}, cells: {depth: 6, x: 2}}
soil:
  water_content: 0.3
  dispersivity: 8 cm
  transverse_dispersivity: 1 cm
  layers: [{bottom: 20 cm, water_content: 0.25}]
reaction: {max_rate: 0.1 1/day, half_saturation: {nitrate: 1 mmol/L, carbon: 10 mg C/L}}
initial: {nitrate: 10 mg N/L, carbon: 20 mg C/L, microbes: 1 mmol/L}
surface:
  nitrate: [1 mg N/L, 40 mg NO3/L]
  water_flux: {file: rain.csv}
  doses: [{time: 2026-04-03, amount: 30 kg N/ha}]
sensors:
  - {name: upper, depth: 15 cm, x: 10 cm, time_constant: 1 h, sample_period: 1 day}
  - {name: lower, depth: 45 cm, x: 30 cm, column: deep probe, sample_period: 2 day, drift: 0.1 mg N/L/day}
readings: {unit: mg N/L, timezone: Europe/Berlin}
estimator:
  kind: monotone
  initial: {nitrate: 25 mg N/L}
  bounds: {nitrate: 200 mg N/L, carbon: 20 mg C/L, microbes: 1 mmol/L}
  gain: gain.npz
run: {start: 2026-04-01, duration: 8 day, time_step: 6 h, output_period: 2 day}
