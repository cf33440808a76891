"""Sliding windows, on disk as Parquet shards and in memory as indices."""
