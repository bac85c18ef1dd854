"""Run a river without knowing later inflow: by an operator's chart, or by a policy learned from the record."""
