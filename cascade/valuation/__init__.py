"""What a schedule costs: the objectives, and the evaluators from which every reported cost comes."""
