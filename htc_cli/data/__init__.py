"""Files and data frames become typed, coded columns."""
