"""The command line of any public function: built from its declaration, run, and written out."""
