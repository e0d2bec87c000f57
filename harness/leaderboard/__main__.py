"""`python -m harness.leaderboard`"""

from harness.commands.main import start

if __name__ == "__main__":
    raise SystemExit(start("leaderboard"))
