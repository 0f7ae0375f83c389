"""``python -m grsm``."""

from grsm.cli.main import main

main(prog_name="grsm")
