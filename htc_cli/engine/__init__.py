"""The statistics: arrays in, a finding out. No files, printing, Arrow or pandas."""
