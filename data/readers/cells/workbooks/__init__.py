"""Each format of workbook as the same plain sheets."""
