"""The planning desk: a river's jobs in the browser, where each move is evaluated as `cascade run --schedule` would."""
