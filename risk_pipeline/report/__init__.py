"""The report, the workbook and ``explain``. They read the warehouse, and calculate nothing beyond totals and shares."""
