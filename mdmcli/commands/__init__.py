"""One thin module a command. None imports a numerical library until it runs."""
