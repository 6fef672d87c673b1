"""Tables as people keep them: DataFrames, and CSV files from a spreadsheet."""
