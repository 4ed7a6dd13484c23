"""How a command and its options are declared, and how a call of it is checked."""
