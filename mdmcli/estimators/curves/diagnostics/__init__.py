"""Where a curve rests on few people or few events."""
