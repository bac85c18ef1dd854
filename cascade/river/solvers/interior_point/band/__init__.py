"""The Newton system with flows as its unknowns, for short periods, travel times and ramps.

With storages as unknowns, an outflow depends on every reservoir above it, and at as many times as they have travel
times. So here the unknown u(k, e) is the water that has passed reservoir k by edge e. Then

    change in outflow(k, t) = (u(k, t + 1) − u(k, t)) / length(t)
    change in storage(k, e) = Σ over the stations j next above of u(j, e − travel time of j) − u(k, e)

Each of these is a form: a short, fixed sum over unknowns. The matrix is a sum of products of forms. If the unknowns
are sorted by the time at which their water reaches the river's mouth, it is a band about as wide as the number of
reservoirs. The volume of a diversion is one more unknown in each period. Like a change of the inflow, it
enters the outflows at and below its two ends, and leaves the forms of the storages as they are.

`forms` builds the forms, `matrix`, `newton` and `diversions` use them, and `cholesky` solves.
"""
