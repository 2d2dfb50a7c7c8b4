"""The makespan and the maximum lateness of job shops with thousands of operations and more.

Open ``windows.py`` first.

================ ======================================================================================
``windows.py``   Time-window decomposition: tabu search on one window after another
``start.py``     Its starting solution, which is the best of the next two
``passes.py``    Non-delay dispatching, forwards and backwards in turn
``no_idle.py``   Non-delay dispatching with backtracking, for shops whose machines are full at the bound
================ ======================================================================================
"""
