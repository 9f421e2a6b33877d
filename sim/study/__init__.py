"""The engine: design, parts, executor, store, summary."""
