"""Options, and the plan of what to collect."""
