"""The nouns that every layer shares. No input, no output and no statistics."""
