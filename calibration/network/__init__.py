"""Follows trains from point to point: where they are held, for how long, and by whom."""
