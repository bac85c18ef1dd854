"""The one specification of every chart in time.

A builder says what a chart shows. `plots.chart_figure` draws that with matplotlib, and `as_json` hands it to
`charts.js`, which draws it in the report and at the desk.
"""
