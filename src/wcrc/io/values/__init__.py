"""Reading values: dates, numbers, missing values and levels."""
