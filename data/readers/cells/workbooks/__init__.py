"""Every format of workbook as the same plain ``Sheet``. Open ``sheet.py`` first.

``zipped`` reads .xlsx and .ods with the help of ``surveys``, ``binary`` reads .xls, and ``failures`` has their errors.
"""
