"""The numerical methods. They work on arrays, in nats, and know no files, labels or `Channel`."""
