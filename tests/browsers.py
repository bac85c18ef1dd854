"""A case whose names would harm a page that took them for markup."""

import pandas as pd
from builders import reservoir, river_file
from test_planners_rules import FLOWS

ODD = "<img src=x onerror=alert(1)></script>二滩"


def odd_case(folder):
    jobs = pd.DataFrame({"job": [ODD, "b"], "station": [ODD, "B"], "unit": 1, "days": 5})
    stations = [
        reservoir(ODD, storage_curve=[[100, 0], [110, 2]], downstream="B"),
        reservoir("B", storage_curve=[[100, 0], [110, 1]]),
    ]
    maintenance = {"jobs": "jobs.csv", "objective": "energy", "crews": 1, "priced_units": 0}
    files = {"jobs.csv": jobs.to_csv(index=False)}
    return river_file(folder, stations, {ODD: FLOWS, "B": [0] * 30}, files=files, maintenance=maintenance, name=ODD)
