site_name: cascade
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - How to:
      - Plan maintenance: maintenance.md
      - Hold a meeting at the desk: desk.md
      - Test a plan in many years: many-years.md
      - Operate without foresight: operation.md
      - Plan by the hour: hours.md
      - Cost outages by the hour: outages-by-the-hour.md
      - Describe tunnels and pumps: layouts.md
      - Calibrate to records: calibration.md
      - Import a NEWAVE deck: newave.md
      - Work from Python: python.md
      - Plan a run-of-river plant: run-of-river.md
      - Plan fleet overhauls: fleet.md
      - Plan wind farms: wind.md
  - Explanation:
      - The water model: model.md
      - How dates are chosen and costed: method.md
      - The Yalong beside the paper: yalong.md
      - Benchmarks: benchmarks.md
  - Reference:
      - River cases: river-cases.md
      - Jobs and rules: rules.md
      - Tables: tables.md
      - Results: results.md
      - Commands and API: api.md
      - Glossary: glossary.md
