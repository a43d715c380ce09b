"""The files in which snapshots are saved: protobuf, JSON and flattened Parquet."""
