"""The random-intercept model: analysis, exact size and power (Johnson 2007)."""
