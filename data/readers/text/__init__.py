"""The benchmark formats, which are lines of plain numbers. Open ``layouts.py`` first: it tells them apart.

- ``shop_text``: the standard job-shop format, Taillard's, and FJSPLIB.
- ``solved_text``: the standard format, followed by a makespan and the machines' sequences.
- ``matrix_text``: a matrix of times, for flow shops and open shops.
- ``graph_text``: flexible job shops with precedence graphs.
- ``setup_text``: FJSPLIB with setup times, and the format of Brucker and Thiele.
- ``family_text``: the layouts of the benchmark of Naderi, Ruiz and Roshanaei.
- ``project_text``: the RCPSP, in Patterson's format and in PSPLIB's.
- ``machine_text``: one machine, in Cicirello's format and the OR-Library's.

``lines`` splits the text for all of them. Most readers take those lines, the options and the text, and have a function
that rates from 0 to 1 how much a file looks like their format.
"""
