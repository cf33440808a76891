"""`python -m stages` is `har`."""

from stages.cli import main

main()
