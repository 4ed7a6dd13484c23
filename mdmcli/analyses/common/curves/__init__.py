"""Curves from complete histories, which `estimate`, `partial` and the plots of `test` share."""
