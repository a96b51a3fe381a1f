"""Readers and writers: recordings, tables and captures."""
