"""Notes on data that a method can be run on, but whose result may mislead."""
