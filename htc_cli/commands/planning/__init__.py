"""Planning a trial: its power, its size and how often it gives a false alarm."""
