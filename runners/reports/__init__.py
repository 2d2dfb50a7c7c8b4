"""From stored runs to tables, statistical tests, documents and citations.

Open ``comparison.py`` first. It builds each table of a comparison from the figures in ``analysis.py`` and the tests in
``significance.py``. ``table.py`` prints one table in any format, and ``documents.py`` writes several to a file.
``citing.py`` writes the paragraph of method for a paper.
"""
