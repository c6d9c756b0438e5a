"""The replay host: the `fluxnav` command."""
