"""Instances as numpy arrays, and the way from decisions on those arrays back to schedules with exact times.

The searches, the bounds and the models all compute on these arrays. Open ``shop.py`` first.

========================== ==========================================================================================
``shop.py``                A plain job shop or flexible job shop: its routes and its objective
``constrained.py``         A shop with side constraints
``shop_arrays.py``         The records in which kernels read such a shop, and its earliest and latest times
``calendars.py``           Breaks, and how work fits around them
``crews.py``               Renewable resources, such as operators and tools
``changeovers.py``         What a machine's sequence-dependent setups imply for the bounds
``flow.py``                A permutation flow shop
``rigid_jobs.py``          A no-wait job shop, as the offsets at which two jobs can start
``project.py``             A resource-constrained project (RCPSP)
``machine.py``             One machine with due windows
``cyclic.py``              A cyclic job shop, and its least period for given machine orders
``timing.py``              Start times for given machine orders
``constrained_timing.py``  The same under side constraints
``rescaling.py``           An equivalent instance with the smallest numbers
``working_time.py``        An equivalent shop without breaks
``reduction.py``           The time windows that the prover hands to a MIP
========================== ==========================================================================================
"""
