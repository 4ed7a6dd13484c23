"""Files into the nouns of `mdmcli.model`. The only layer that sees raw text."""
