"""Price-based rerouting: the search for objectives that are sums over the jobs, such as total weighted tardiness.

Time is cut into cells, and each cell of each machine and resource has a capacity price. Jobs may overlap at first. One
job after another is *rerouted*: it takes the machines and start times that are cheapest at the current prices. The
prices rise where capacity is exceeded, until few jobs overlap. A front then moves through time and fixes the operations
that it reaches, which gives a schedule. The method follows PathFinder, a router for FPGAs (McMurchie and Ebeling,
1995).

Open ``search`` first. The others, from the outside in:

- ``pacing``: how fast each pass is made.
- ``worker``: one core's steps, each from one solution to the next.
- ``price_rounds``: the rounds of rerouting and price updates, and the front.
- ``cheapest_route``: the dynamic programme that reroutes one job.
- ``capacity_prices``: the loads and the prices of the cells.
- ``grid``: the shop on the time grid.
- ``polishing``: the simulated annealing that improves each schedule.
- ``dates_first``: the same search, used to find a first schedule where deadlines are tight.
"""
