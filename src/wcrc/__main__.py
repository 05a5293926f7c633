"""``python -m wcrc`` is the ``wcrc`` command."""

from wcrc.cli import main

main()
