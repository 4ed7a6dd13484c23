"""Event files that are valid, but often not what their owner meant. These only add notes."""
