"""What all reports share: formats, tables, the page, its workbook, plots and words. It knows no task."""
