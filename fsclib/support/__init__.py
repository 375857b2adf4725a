"""Plumbing that knows nothing of channels: arrays, the clock, tables and drawings."""
