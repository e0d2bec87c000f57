"""`python -m harness.paper`"""

from harness.commands.main import start

if __name__ == "__main__":
    raise SystemExit(start("paper"))
