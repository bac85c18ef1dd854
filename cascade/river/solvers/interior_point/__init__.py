"""The interior-point method. `states` repeats its `passes`, and `barrier` is one of them."""
