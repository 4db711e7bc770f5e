"""CSV files as spreadsheets and loggers save them."""
