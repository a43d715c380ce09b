"""The mathematics of knockon: arrays and small frozen records in and out."""
