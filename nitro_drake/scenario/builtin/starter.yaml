# A season on one soil column. Change it to describe your own field: rough values will do.
#
#   nitro-drake estimate scenario.yaml readings.csv
#
# The weather below is made up, and readings.csv is simulated: from a drier soil than this one, with more
# nitrate at the start, and with a third dose on 15 June that this file does not know of.
format: 1

grid:
  size: {depth: 120 cm}     # Reach below the deepest sensor. Leaching is counted at the bottom.
  cells: {depth: 30}

soil:
  dispersivity: 8 cm        # How much a front of nitrate spreads. 5 to 10 cm is usual.
  layers:                   # Water content is a share of the soil's volume.
    - {bottom: 40 cm, water_content: 0.28}
    - {bottom: 120 cm, water_content: 0.33}

initial: {nitrate: 10 mg N/L}   # Write "mg N/L" or "mg NO3/L": they differ by a factor of 4.43.

surface:
  nitrate: 1 mg N/L         # In the rain.
  # Rain and irrigation less evaporation; each value holds until the next. One number will also do, or a file:
  #   water_flux: {file: weather.csv, column: net rain, unit: mm}   # Each row's total.
  water_flux:
    - {time: 2026-04-01, value: 2 mm/day}
    - {time: 2026-04-14, value: 11 mm/day}
    - {time: 2026-04-20, value: 1 mm/day}
    - {time: 2026-05-04, value: 8 mm/day}
    - {time: 2026-05-12, value: 0 mm/day}
    - {time: 2026-05-26, value: 14 mm/day}
    - {time: 2026-05-31, value: 1 mm/day}
    - {time: 2026-06-18, value: 9 mm/day}
    - {time: 2026-06-26, value: -0.5 mm/day}
    - {time: 2026-07-12, value: 12 mm/day}
    - {time: 2026-07-18, value: 1 mm/day}
    - {time: 2026-08-06, value: 5 mm/day}
  doses:                    # Fertilizer, as nitrate.
    - {time: 2026-04-10, amount: 70 kg N/ha}
    - {time: 2026-05-20, amount: 50 kg N/ha}

crop:                       # Leave this out for bare soil.
  demand: 0.8 kg N/ha/day
  root_depth: 60 cm
  half_saturation: 5 mg N/L

# A name and a depth are enough. If the logger file calls a sensor something else, add column: "its name".
# The other keys here shape the simulated readings. Without "noise", it is learned from yours.
sensors:
  - {name: d15, depth: 15 cm, sample_period: 1 day, noise: 3 %, dropout: 10 %}
  - {name: d35, depth: 35 cm, sample_period: 1 day, noise: 3 %, dropout: 10 %}
  - {name: d60, depth: 60 cm, sample_period: 1 day, noise: 3 %, dropout: 10 %}
  - {name: d100, depth: 100 cm, sample_period: 1 day, noise: 3 %, dropout: 10 %}

readings:                   # "nitro-drake readings FILE" shows how a file is read.
  unit: mg N/L              # Or mg NO3/L, if your sensors or your lab weigh the whole ion. Check this.
  # date_order: dmy         # For dates such as 03.04.2026.
  # timezone: Europe/Berlin # For a logger whose clock follows daylight saving.

estimator:
  kind: kalman
  fit: [velocity, dispersivity]   # Learned from the readings, starting from the values above.
  # smooth: true            # Let each estimate use later readings too.

run:
  start: 2026-04-01         # The day of "initial". Earlier readings are left out.
  duration: 150 day         # Leave this out to end at the last reading.
  time_step: 6 h
  output_period: 1 day
