from cip83.cli import run

run()
