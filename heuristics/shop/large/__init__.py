"""The makespan and the maximum lateness of job shops with thousands of operations and more.

Open ``windows.py`` first.

================ ======================================================================================
``windows.py``   Time-window decomposition: tabu search on one window after another
``start.py``     The engines that run the next two, from whose best schedule it starts
``passes.py``    Non-delay dispatching, forwards and backwards in turn
``no_idle.py``   Non-delay dispatching with backtracking, for shops whose machines are full at the bound
================ ======================================================================================
"""
