"""Small-sample inference, ratios, margins and regression."""
