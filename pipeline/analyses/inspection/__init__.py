"""Failure and obstruction rates, and the inspection intervals that follow from them."""
