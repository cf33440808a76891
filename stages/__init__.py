"""One thin module for each `har` subcommand."""
